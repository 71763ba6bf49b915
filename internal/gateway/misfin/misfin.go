// Package misfin makes groups into Misfin mailing lists, and carries accounts'
// private letters. It speaks Misfin(B), and the framing of Misfin(C).
package misfin

import (
	"crypto/tls"
	"strings"
	"sync"

	"echonntp/internal/gateway"
	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

// Gateway is a node's Misfin gateway. It is safe for concurrent use.
type Gateway struct {
	seam  gateway.Gateway
	host  string
	lists map[string]*list // by mailbox

	files   sync.Mutex // so that the first certificate or pin under a name stays
	sending sync.Mutex
	rate    rateLimit
	// ownAddress is where our own server listens. Run sets it before anything reads it.
	ownAddress string
}

// IsOn reports whether a node has the gateway configured.
func IsOn(n *node.Node) bool {
	settings := n.Config().Misfin
	return settings.Hostname != "" || len(settings.Lists) > 0
}

// Open checks the gateway's configuration.
func Open(n *node.Node) (*Gateway, error) {
	settings := n.Config().Misfin
	own, err := parseAddress("postmaster@" + settings.Hostname)
	if err != nil {
		return nil, fault.Config.Errorf(`config.toml needs a [misfin] table whose hostname is this machine's name in ASCII, such as "example.org"; see docs/misfin.md`)
	}
	g := &Gateway{seam: gateway.Gateway{Node: n, Network: "misfin"}, host: own.host, lists: map[string]*list{}}
	for _, settings := range settings.Lists {
		if err := g.addList(settings); err != nil {
			return nil, err
		}
	}
	return g, n.Disk.MakeDir(g.seam.Dir(), disk.Private)
}

func (g *Gateway) addList(settings config.MisfinList) error {
	at, err := parseAddress(strings.ToLower(settings.Mailbox) + "@" + g.host)
	switch {
	case err != nil || g.lists[at.mailbox] != nil:
		return fault.Config.Errorf("misfin.list %q: the mailbox must be one word, and no other list's", settings.Mailbox)
	case settings.Posters != "" && settings.Posters != "anyone" && settings.Posters != "subscribers":
		return fault.Config.Errorf(`misfin.list %q: posters must be "anyone" or "subscribers"`, settings.Mailbox)
	}
	link, err := g.seam.Link(at.String(), settings.Group)
	g.lists[at.mailbox] = &list{Gateway: g, address: at, link: link, isOpen: settings.Posters == "anyone"}
	return err
}

// Host returns the host name in our addresses.
func (g *Gateway) Host() string { return g.host }

// identity returns the certificate of one of our mailboxes. A list hides an account of the same name.
func (g *Gateway) identity(mailbox string) (*tls.Certificate, error) {
	if mailbox = strings.ToLower(mailbox); g.lists[mailbox] != nil {
		return g.listCertificate(mailbox)
	}
	return g.accountCertificate(mailbox)
}
