package gateway

import (
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

// Errors of Mailbox, for a network to put in its own terms.
var (
	ErrNoMailbox = errors.New("there is no such mailbox here")
	ErrNameClash = errors.New("this mailbox is not set up rightly, and its operator has been told; try again later")
)

// Mailbox is a list or an account. They share one space of names.
type Mailbox struct {
	Address
	FullName string // the name on its letters
	List     *List  // nil for an account
}

func (g *Gateway) openMailboxes() error {
	settings := g.Settings(g.Config())
	g.host = strings.ToLower(settings.Host)
	if !IsHostName(g.host) {
		return fault.Config.Errorf(`config.toml needs a [%s] table whose %s is a name in ASCII, such as "example.org"; see docs/%[1]s.md`, g.Name, settings.HostKey)
	}
	for _, list := range settings.Lists {
		at, err := g.ParseAddress(strings.ToLower(list.Mailbox) + "@" + g.host)
		if err != nil || g.lists[at.Mailbox] != nil {
			return fault.Config.Errorf("%s.list %q: the mailbox must be one word, and no other list's", g.Name, list.Mailbox)
		}
		if list.Posters != "" && list.Posters != "anyone" && list.Posters != "subscribers" {
			return fault.Config.Errorf(`%s.list %q: posters must be "anyone" or "subscribers"`, g.Name, list.Mailbox)
		}
		link, err := g.Link(at.String(), list.Group)
		if err != nil {
			return err
		}
		g.lists[at.Mailbox] = &List{Link: link, Address: at, isOpen: list.Posters == "anyone"}
	}
	return nil
}

// Host returns the host name in our addresses.
func (g *Gateway) Host() string { return g.host }

// Mailbox looks a name up. While a list and an account share it, neither gets anything.
func (g *Gateway) Mailbox(name string) (Mailbox, error) {
	name = strings.ToLower(name)
	list := g.lists[name]
	account, err := g.node.Accounts.Get(name)
	switch {
	case list != nil && fault.IsInput(err):
		return Mailbox{list.Address, name + " list", list}, nil
	case list != nil:
		g.Log.Error("an account and a list have one name; give the list another mailbox", "name", name)
		return Mailbox{}, ErrNameClash
	case fault.IsInput(err):
		return Mailbox{}, ErrNoMailbox
	}
	return Mailbox{Address{name, g.host}, account.PostsAs(), nil}, err
}

// KeyFile returns the path of one of a mailbox's secrets, and has create make the file
// if it is missing. An account's is kept with it, so that the name's next holder does not inherit it.
func (g *Gateway) KeyFile(mailbox Mailbox, extension string, create func(path string) error) (string, error) {
	path := g.Dir("keys", g.host, "list-"+mailbox.Mailbox+extension)
	if mailbox.List == nil {
		path = g.AccountFile(mailbox.Mailbox, g.host+extension)
	}
	return path, g.CreateOnce(path, create)
}

// AccountFile returns a path of the gateway's that is set aside with an account.
func (g *Gateway) AccountFile(account, name string) string {
	return filepath.Join(g.node.Accounts.Dir, account, "."+g.Name+"-"+name)
}

// CreateOnce calls create unless a file exists. Others pin our keys, so the first must stay.
func (g *Gateway) CreateOnce(path string, create func(path string) error) error {
	g.files.Lock()
	defer g.files.Unlock()
	if disk.Exists(path) {
		return nil
	}
	return create(path)
}

// Mailboxes returns the lists and the accounts.
func (g *Gateway) Mailboxes() (mailboxes []Mailbox) {
	names := slices.Sorted(maps.Keys(g.lists))
	accounts, _ := g.node.Accounts.List() // one that is damaged gets nothing, and check says so
	for _, account := range accounts {
		names = append(names, account.Name)
	}
	for _, name := range names {
		if mailbox, err := g.Mailbox(name); err == nil {
			mailboxes = append(mailboxes, mailbox)
		}
	}
	return mailboxes
}

// MailboxDir returns a directory for what the network keeps of a mailbox. An account's is set aside with it.
func (g *Gateway) MailboxDir(mailbox Mailbox) string {
	if mailbox.List != nil {
		return g.Dir("mailboxes", g.host, mailbox.Mailbox)
	}
	return g.AccountFile(mailbox.Mailbox, g.host)
}
