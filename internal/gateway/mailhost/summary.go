package mailhost

import (
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/list"
	"echonntp/internal/gateway/setup"
	"echonntp/internal/node"
)

// Summary is a gateway with mailboxes at a glance.
type Summary struct {
	Network  string        `json:"network"`
	Host     string        `json:"host"`
	Lists    []ListSummary `json:"lists"`
	Problems []string      `json:"problems,omitempty"`
}

// ListSummary is a list at a glance.
type ListSummary struct {
	Address     string `json:"address"`
	Newsgroup   string `json:"newsgroup"`
	Subscribers int    `json:"subscribers"`
}

// Summaries describes the gateways with mailboxes that are on. It makes no group.
func Summaries(n *node.Node, networks []gateway.Network) (summaries []Summary) {
	for _, network := range networks {
		if !network.HasMailboxes() || !network.IsOn(n) {
			continue
		}
		g, findings := setup.Inspect(n, network)
		summary := Summary{Network: g.Name, Host: g.Host(), Lists: []ListSummary{}}
		for _, finding := range findings {
			summary.Problems = append(summary.Problems, finding.Problem)
		}
		for _, l := range list.NewSet(g).All() {
			subscribers, _ := l.Subscribers() // the log has a failure
			summary.Lists = append(summary.Lists, ListSummary{g.Format(l.Address), l.Newsgroup(), len(subscribers)})
		}
		summaries = append(summaries, summary)
	}
	return summaries
}
