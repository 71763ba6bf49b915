// Package misfin makes groups into Misfin mailing lists, and carries accounts'
// private letters. It speaks Misfin(B), and the framing of Misfin(C).
package misfin

import (
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/gateway/mailhost"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/gateway/peer"
	"echonntp/internal/sys/lazy"
)

const scheme = "misfin://"

var validMailbox = lazy.Regexp(`^[\pL\pN_][\pL\pN\pM._+~=-]*$`)

// Network describes Misfin to the package gateway.
func Network() gateway.Network {
	return gateway.Network{
		Rules: naming.Rules{Name: "misfin", Title: "Misfin", Scheme: scheme, IsMailbox: validMailbox().MatchString},
		Notes: lifetimes,
		Settings: func(c *gateway.Config) gateway.Settings {
			return gateway.Settings{
				On: c.Misfin.Hostname != "" || len(c.Misfin.Lists) > 0, Host: c.Misfin.Hostname, HostKey: "hostname", Listen: c.Misfin.Listen,
				Lists: c.Misfin.Lists, Hosts: c.Misfin.Hosts, AllowPrivate: c.Misfin.AllowPrivate, PerMinute: c.Misfin.LettersPerMinute,
			}
		},
		Open: func(g *gateway.Gateway) (gateway.Driver, error) {
			return host{g, list.NewSet(g), letter.NewInbox(g), peer.NewDialer(g), peer.NewPins(g), peer.NewLimiter(g)}, nil
		},
	}
}

// host is the node as a Misfin server and client.
type host struct {
	*gateway.Gateway
	lists   list.Set
	inbox   letter.Inbox
	dialer  peer.Dialer
	pins    *peer.Pins
	limiter *peer.Limiter
}

var _ mailhost.Driver = host{}

func parseAddress(text string) (naming.Address, error) { return Network().ParseAddress(text) }

// identity is an address and its blurb.
type identity struct {
	naming.Address
	blurb string
}
