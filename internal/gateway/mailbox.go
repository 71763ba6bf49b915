package gateway

import (
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

// Errors of Find. A network turns them into its own codes.
var (
	ErrNoMailbox = errors.New("there is no such mailbox here")
	ErrNameClash = errors.New("this mailbox is not set up rightly, and its operator has been told; try again later")
)

// Mailbox is a list or an account. Lists and accounts share one space of names.
type Mailbox struct {
	Address
	FullName string // the name on its letters
	IsList   bool
}

// ListLink joins a group to the mailbox of a list.
type ListLink struct {
	Link
	Address Address
	IsOpen  bool // whether people who are not subscribers may post
}

// Mailboxes is the lists and accounts that have an address in a network.
type Mailboxes struct {
	Lists map[string]*ListLink // by mailbox

	gateway  *Gateway
	host     string
	creating sync.Mutex // so that the first key under a name stays
}

func (m *Mailboxes) open() error {
	g, settings := m.gateway, m.gateway.Table()
	m.host, m.Lists = strings.ToLower(settings.Host), map[string]*ListLink{}
	if !IsHostName(m.host) {
		return fault.Config.Errorf(`config.toml needs a [%s] table whose %s is a name in ASCII, such as "example.org"; see docs/%[1]s.md`, g.Name, settings.HostKey)
	}
	for _, list := range settings.Lists {
		at, err := g.ParseAddress(strings.ToLower(list.Mailbox) + "@" + m.host)
		if err != nil || m.Lists[at.Mailbox] != nil {
			return fault.Config.Errorf("%s.list %q: the mailbox must be one word, and no other list's", g.Name, list.Mailbox)
		}
		if list.Posters != "" && list.Posters != "anyone" && list.Posters != "subscribers" {
			return fault.Config.Errorf(`%s.list %q: posters must be "anyone" or "subscribers"`, g.Name, list.Mailbox)
		}
		link, err := g.Link(at.String(), list.Group)
		if err != nil {
			return err
		}
		m.Lists[at.Mailbox] = &ListLink{Link: link, Address: at, IsOpen: list.Posters == "anyone"}
	}
	return nil
}

// Address returns the address of one of our mailboxes.
func (m *Mailboxes) Address(name string) Address { return Address{name, m.host} }

// OfList returns the mailbox of a list, even if the list has left config.toml.
func (m *Mailboxes) OfList(name string) Mailbox {
	return Mailbox{m.Address(name), name + " list", true}
}

// Has reports whether an address may be one of our mailboxes.
func (m *Mailboxes) Has(a Address) bool {
	if a.Host != m.host {
		return false
	}
	_, err := m.Find(a.Mailbox)
	return !errors.Is(err, ErrNoMailbox)
}

// Find looks a name up. While a list and an account share the name, neither gets any letter.
func (m *Mailboxes) Find(name string) (Mailbox, error) {
	name = strings.ToLower(name)
	list := m.Lists[name]
	account, err := m.gateway.Node.Accounts.Get(name)
	switch {
	case list != nil && fault.IsInput(err):
		return m.OfList(name), nil
	case list != nil:
		m.gateway.Log.Error("an account and a list have one name; give the list another mailbox", "name", name)
		return Mailbox{}, ErrNameClash
	case fault.IsInput(err):
		return Mailbox{}, ErrNoMailbox
	}
	return Mailbox{m.Address(name), account.PostsAs(), false}, err
}

// KeyFile returns the path of one of a mailbox's secrets, and has create make the file
// if it is missing. An account's file is kept with the account, so that the name's next holder does not inherit the file.
func (m *Mailboxes) KeyFile(mailbox Mailbox, extension string, create func(path string) error) (string, error) {
	path := m.gateway.Dir("keys", m.host, "list-"+mailbox.Mailbox+extension)
	if !mailbox.IsList {
		path = m.accountFile(mailbox.Mailbox, m.host+extension)
	}
	return path, m.CreateOnce(path, create)
}

// accountFile returns a path in an account's directory, which is set aside when the account is removed.
func (m *Mailboxes) accountFile(account, name string) string {
	return filepath.Join(m.gateway.Node.Accounts.Dir, account, "."+m.gateway.Name+"-"+name)
}

// CreateOnce calls create unless a file exists. Other hosts pin our keys, so the first key must stay.
func (m *Mailboxes) CreateOnce(path string, create func(path string) error) error {
	m.creating.Lock()
	defer m.creating.Unlock()
	if disk.Exists(path) {
		return nil
	}
	return create(path)
}

// All returns the lists and the accounts.
func (m *Mailboxes) All() (mailboxes []Mailbox) {
	names := slices.Sorted(maps.Keys(m.Lists))
	accounts, _ := m.gateway.Node.Accounts.List() // a damaged account gets nothing, and check says so
	for _, account := range accounts {
		names = append(names, account.Name)
	}
	for _, name := range names {
		if mailbox, err := m.Find(name); err == nil {
			mailboxes = append(mailboxes, mailbox)
		}
	}
	return mailboxes
}

// Dir returns a directory for what the network keeps of a mailbox.
func (m *Mailboxes) Dir(mailbox Mailbox) string {
	if mailbox.IsList {
		return m.gateway.Dir("mailboxes", m.host, mailbox.Mailbox)
	}
	return m.accountFile(mailbox.Mailbox, m.host)
}
