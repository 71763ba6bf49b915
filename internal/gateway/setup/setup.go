// Package setup tests the set-up of a node's gateways.
package setup

import (
	"fmt"
	"maps"
	"slices"

	"echonntp/internal/gateway"
	"echonntp/internal/node"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/terminal"
	"echonntp/store"
)

// Check tests the set-up of each network that is on. It makes no group.
func Check(n *node.Node, networks []gateway.Network) (findings []gateway.Finding) {
	for _, network := range networks {
		if network.IsOn(n) {
			_, found := Inspect(n, network)
			findings = append(findings, found...)
		}
	}
	return findings
}

// Inspect opens a gateway as far as its set-up allows, without making a group, and tests the set-up.
func Inspect(n *node.Node, network gateway.Network) (*gateway.Gateway, []gateway.Finding) {
	g, err := gateway.OpenToCheck(n, network)
	if err != nil {
		return g, []gateway.Finding{{Problem: err.Error(), Cure: "correct the [" + g.Name + "] tables in config.toml"}}
	}
	return g, slices.Concat(checkMailboxes(g), checkLinks(g), g.CheckCursors(), g.Driver.Check())
}

func checkMailboxes(g *gateway.Gateway) (findings []gateway.Finding) {
	if !g.HasMailboxes() {
		return nil
	}
	if _, err := g.ListenAddress(); err != nil {
		findings = append(findings, gateway.Finding{Problem: err.Error(), Cure: "correct config.toml"})
	}
	for _, mailbox := range slices.Sorted(maps.Keys(g.ListLinks)) {
		if _, err := g.Node.Accounts.Get(mailbox); err == nil {
			findings = append(findings, gateway.Finding{
				Problem: fmt.Sprintf("the account %s and a list have one name, so %s letters to it are turned away", mailbox, g.Title),
				Cure:    "give the list another mailbox in config.toml, and restart serve",
			})
		}
	}
	return findings
}

// checkLinks looks for a linked group that its area refuses, or that is unused and has nearly another group's name.
func checkLinks(g *gateway.Gateway) (findings []gateway.Finding) {
	groups, _ := g.Node.Store.Folders("") // the store's own check reports a failure
	reported := map[string]bool{}
	for _, link := range g.Links() {
		name := link.Group.Name
		if !g.Config().Areas[link.Group.Area].Accepts(link.Group.Group) && !reported[name] {
			reported[name] = true
			findings = append(findings, gateway.Finding{
				Problem: fmt.Sprintf("the %s gateway links %s, which its area does not take", g.Name, name),
				Cure:    "see the area's only_groups and ignore_groups in config.toml",
			})
		}
		at := slices.IndexFunc(groups, func(other store.Folder) bool {
			return reading.IsSlipOf(name, other.Name) && !slices.ContainsFunc(g.Links(), func(l gateway.Link) bool { return l.Group.Name == other.Name })
		})
		if at < 0 || reported[name] || isInUse(g, link) {
			continue
		}
		reported[name] = true
		findings = append(findings, gateway.Finding{
			Problem: fmt.Sprintf("warning: the %s gateway links %s to %s, which looks like a typing slip for %s", g.Name, link.Place, name, groups[at].Name),
			Cure:    fmt.Sprintf(`correct config.toml; if it is meant, say so with "echonntp group add %s %s"`, terminal.ShellWord(link.Group.Area), terminal.ShellWord(link.Group.Group)),
		})
	}
	return findings
}

// isInUse reports whether the owner made the group, or the group has a message that this gateway did not bring.
func isInUse(g *gateway.Gateway, l gateway.Link) bool {
	const sample = 100
	if l.Group.ID == 0 {
		return false
	}
	list, err := l.Listing()
	if err != nil || g.Node.IsChosen(l.Group) {
		return true
	}
	for position := range min(list.Len(), sample) {
		if message, err := l.Read(list.At(position)); err != nil || message.Source.Network != g.Name {
			return true
		}
	}
	return false
}
