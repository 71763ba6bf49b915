// Package mailboxes finds the account or list that has a name in a network, and says where its keys and files are kept.
package mailboxes

import (
	"errors"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"echonntp/internal/gateway/naming"
	"echonntp/internal/node/account"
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
	naming.Address
	FullName string // the name on its letters
	IsList   bool
}

// Set is the lists and accounts that have an address in a network.
type Set struct {
	Network    string   // the network's name
	Host       string   // in our addresses
	Lists      []string // the lists' mailboxes
	Accounts   account.Registry
	GatewayDir string
	Log        *slog.Logger

	creating sync.Mutex // so that the first key under a name stays
}

// Address returns the address of one of our mailboxes.
func (s *Set) Address(name string) naming.Address { return naming.Address{Mailbox: name, Host: s.Host} }

// OfList returns the mailbox of a list, even if the list has left config.toml.
func (s *Set) OfList(name string) Mailbox {
	return Mailbox{s.Address(name), name + " list", true}
}

// Has reports whether an address may be one of our mailboxes.
func (s *Set) Has(a naming.Address) bool {
	if a.Host != s.Host {
		return false
	}
	_, err := s.Find(a.Mailbox)
	return !errors.Is(err, ErrNoMailbox)
}

// Find looks a name up. While a list and an account share the name, neither gets any letter.
func (s *Set) Find(name string) (Mailbox, error) {
	name = strings.ToLower(name)
	isList := slices.Contains(s.Lists, name)
	account, err := s.Accounts.Get(name)
	switch {
	case isList && fault.IsInput(err):
		return s.OfList(name), nil
	case isList:
		s.Log.Error("an account and a list have one name; give the list another mailbox", "name", name)
		return Mailbox{}, ErrNameClash
	case fault.IsInput(err):
		return Mailbox{}, ErrNoMailbox
	}
	return Mailbox{s.Address(name), account.PostsAs(), false}, err
}

// KeyFile returns the path of one of a mailbox's secrets, and has create make the file
// if it is missing. An account's file is kept with the account, so that the name's next holder does not inherit the file.
func (s *Set) KeyFile(mailbox Mailbox, extension string, create func(path string) error) (string, error) {
	path := filepath.Join(s.GatewayDir, "keys", s.Host, "list-"+mailbox.Mailbox+extension)
	if !mailbox.IsList {
		path = s.accountFile(mailbox.Mailbox, s.Host+extension)
	}
	return path, s.CreateOnce(path, create)
}

// accountFile returns a path in an account's directory, which is set aside when the account is removed.
func (s *Set) accountFile(account, name string) string {
	return filepath.Join(s.Accounts.Dir, account, "."+s.Network+"-"+name)
}

// CreateOnce calls create unless a file exists. Other hosts pin our keys, so the first key must stay.
func (s *Set) CreateOnce(path string, create func(path string) error) error {
	s.creating.Lock()
	defer s.creating.Unlock()
	if disk.Exists(path) {
		return nil
	}
	return create(path)
}

// All returns the lists and the accounts.
func (s *Set) All() (mailboxes []Mailbox) {
	names := slices.Sorted(slices.Values(s.Lists))
	accounts, _ := s.Accounts.List() // a damaged account gets nothing, and check says so
	for _, account := range accounts {
		names = append(names, account.Name)
	}
	for _, name := range names {
		if mailbox, err := s.Find(name); err == nil {
			mailboxes = append(mailboxes, mailbox)
		}
	}
	return mailboxes
}

// Dir returns a directory for what the network keeps of a mailbox.
func (s *Set) Dir(mailbox Mailbox) string {
	if mailbox.IsList {
		return filepath.Join(s.GatewayDir, "mailboxes", s.Host, mailbox.Mailbox)
	}
	return s.accountFile(mailbox.Mailbox, s.Host)
}
