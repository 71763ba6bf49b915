package gateway

import "echonntp/internal/node"

// Summary is a gateway with mailboxes at a glance.
type Summary struct {
	Network  string        `json:"network"`
	Host     string        `json:"host"`
	Lists    []ListSummary `json:"lists"`
	Problems []string      `json:"problems,omitempty"`
}

// ListSummary is one of its lists.
type ListSummary struct {
	Address     string `json:"address"`
	Newsgroup   string `json:"newsgroup"`
	Subscribers int    `json:"subscribers"`
}

// Summaries describes the gateways with mailboxes that are on. It makes no group.
func Summaries(n *node.Node, networks []Network) (summaries []Summary) {
	for _, network := range networks {
		if !network.HasMailboxes() || !network.IsOn(n) {
			continue
		}
		g := network.on(n)
		findings := g.check()
		summary := Summary{Network: g.Name, Host: g.host, Lists: []ListSummary{}}
		for _, finding := range findings {
			summary.Problems = append(summary.Problems, finding.Problem)
		}
		for _, list := range g.Lists() {
			subscribers, _ := list.subscribers() // the log has a failure
			summary.Lists = append(summary.Lists, ListSummary{g.Format(list.Address), list.Newsgroup(), len(subscribers)})
		}
		summaries = append(summaries, summary)
	}
	return summaries
}
