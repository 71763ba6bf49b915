package gateway

import (
	"strings"

	"echonntp/internal/gateway/naming"
	"echonntp/internal/sys/fault"
)

// ListLink joins a group to the mailbox of a list.
type ListLink struct {
	Link
	Address naming.Address
	IsOpen  bool // whether people who are not subscribers may post
}

// openMailboxes checks our host name and the lists, and links each list to its group.
func (g *Gateway) openMailboxes() error {
	settings := g.Table()
	g.Mailboxes.Host, g.ListLinks = strings.ToLower(settings.Host), map[string]*ListLink{}
	if !naming.IsHostName(g.Host()) {
		return fault.Config.Errorf(`config.toml needs a [%s] table whose %s is a name in ASCII, such as "example.org"; see docs/%[1]s.md`, g.Name, settings.HostKey)
	}
	for _, list := range settings.Lists {
		at, err := g.ParseAddress(strings.ToLower(list.Mailbox) + "@" + g.Host())
		if err != nil || g.ListLinks[at.Mailbox] != nil {
			return fault.Config.Errorf("%s.list %q: the mailbox must be one word, and no other list's", g.Name, list.Mailbox)
		}
		if list.Posters != "" && list.Posters != "anyone" && list.Posters != "subscribers" {
			return fault.Config.Errorf(`%s.list %q: posters must be "anyone" or "subscribers"`, g.Name, list.Mailbox)
		}
		link, err := g.Link(at.String(), list.Group)
		if err != nil {
			return err
		}
		g.ListLinks[at.Mailbox] = &ListLink{Link: link, Address: at, IsOpen: list.Posters == "anyone"}
		g.Mailboxes.Lists = append(g.Mailboxes.Lists, at.Mailbox)
	}
	return nil
}
