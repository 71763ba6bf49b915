package gateway

import (
	"fmt"
	"net"
	"slices"
	"strconv"

	"echonntp/internal/node"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// Check tests the set-up of each network that is on. It makes no group.
func Check(n *node.Node, networks []Network) (findings []Finding) {
	for _, network := range networks {
		if network.IsOn(n) {
			findings = append(findings, network.on(n).check()...)
		}
	}
	return findings
}

func (g *Gateway) check() []Finding {
	g.checking = true
	if err := g.open(); err != nil {
		return []Finding{{Problem: err.Error(), Cure: "correct the [" + g.Name + "] tables in config.toml"}}
	}
	return slices.Concat(g.checkMailboxes(), g.checkLinks(), g.Driver.Check())
}

// ListenAddress returns where the gateway is to listen.
func (g *Gateway) ListenAddress() (string, error) {
	listen := g.Settings(g.Config()).Listen
	if _, err := strconv.ParseUint(listen, 10, 16); err == nil {
		return ":" + listen, nil
	}
	if _, _, err := net.SplitHostPort(listen); err != nil {
		return "", fault.Config.Errorf("%s.listen must be HOST:PORT; to turn the gateway off, remove the [%[1]s] tables", g.Name)
	}
	return listen, nil
}

func (g *Gateway) checkMailboxes() (findings []Finding) {
	if !g.HasMailboxes() {
		return nil
	}
	if _, err := g.ListenAddress(); err != nil {
		findings = append(findings, Finding{Problem: err.Error(), Cure: "correct config.toml"})
	}
	for _, list := range g.Lists() {
		if _, err := g.node.Accounts.Get(list.Address.Mailbox); err == nil {
			findings = append(findings, Finding{
				Problem: fmt.Sprintf("the account %s and a list have one name, so %s letters to it are turned away", list.Address.Mailbox, g.Title),
				Cure:    "give the list another mailbox in config.toml, and restart serve",
			})
		}
	}
	return findings
}

// checkLinks looks for a linked group that is unused, and named nearly as another is.
func (g *Gateway) checkLinks() (findings []Finding) {
	groups, _ := g.node.Store.Folders("") // the store's own check reports a failure
	reported := map[string]bool{}
	for _, link := range g.links {
		name := link.group.Name
		if !g.Config().Areas[link.group.Area].Accepts(link.group.Group) && !reported[name] {
			reported[name] = true
			findings = append(findings, Finding{
				Problem: fmt.Sprintf("the %s gateway links %s, which its area does not take", g.Name, name),
				Cure:    "see the area's only_groups and ignore_groups in config.toml",
			})
		}
		at := slices.IndexFunc(groups, func(other store.Folder) bool {
			return node.IsSlipOf(name, other.Name) && !slices.ContainsFunc(g.links, func(l Link) bool { return l.group.Name == other.Name })
		})
		if at < 0 || reported[name] || link.isInUse() {
			continue
		}
		reported[name] = true
		findings = append(findings, Finding{
			Problem: fmt.Sprintf("warning: the %s gateway links %s to %s, which looks like a typing slip for %s", g.Name, link.Place, name, groups[at].Name),
			Cure:    fmt.Sprintf(`correct config.toml; if it is meant, say so with "echonntp group add %s %s"`, link.group.Area, link.group.Group),
		})
	}
	return findings
}

// isInUse reports whether the owner made the group, or it has a message that this gateway did not bring.
func (l Link) isInUse() bool {
	const sample = 100
	if l.group.ID == 0 {
		return false
	}
	list, err := l.listing()
	if err != nil || l.gateway.node.IsChosen(l.group) {
		return true
	}
	for position := range min(list.Len(), sample) {
		if message, err := l.readMessage(list.At(position)); err != nil || message.source.Network != l.gateway.Name {
			return true
		}
	}
	return false
}
