package mailhost

import (
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/node"
)

// Lifetimes says when the notes of the networks that are on are deleted. A network
// that is off keeps its notes, since they stop repeats when the network is turned on again.
func Lifetimes(n *node.Node, networks []gateway.Network) (lifetimes []gateway.Lifetime) {
	for _, network := range networks {
		if network.IsOn(n) {
			g := network.On(n)
			lifetimes = append(lifetimes, g.Lifetimes(append(list.Lifetimes(g), letter.Lifetime())...)...)
		}
	}
	return lifetimes
}
