package gateway

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/queue"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// AddAccount adds an account that inherits nothing from an earlier holder of its name.
func AddAccount(n *node.Node, networks []Network, wanted account.Account) (account.Account, error) {
	for _, network := range networks {
		if network.HasName != nil && account.IsValidName(wanted.Name) && network.HasName(network.on(n), wanted.Name) {
			return account.Account{}, fault.Input.Errorf("%s is the name of a %s guest; choose another", wanted.Name, network.Title)
		}
	}
	if account.IsValidName(wanted.Name) && !disk.Exists(filepath.Join(n.Accounts.Dir, wanted.Name)) {
		if err := withdraw(n, networks, wanted.Name, filepath.Join(n.Accounts.Dir, ".removed-"+wanted.Name+"-letters")); err != nil {
			return account.Account{}, err
		}
	}
	return n.AddAccount(wanted)
}

// RemoveAccount removes an account, and sets its queued letters aside with its mail. It returns where that is.
func RemoveAccount(n *node.Node, networks []Network, name string) (string, error) {
	if _, err := n.Accounts.Get(name); err != nil {
		return "", err
	}
	// First, so that an interrupted removal leaves no letter for the name's next holder.
	if err := withdraw(n, networks, name, filepath.Join(n.Accounts.Dir, name, ".unsent")); err != nil {
		return "", err
	}
	return n.RemoveAccount(name)
}

func withdraw(n *node.Node, networks []Network, account, aside string) error {
	for _, network := range networks {
		g := network.on(n)
		if !g.HasMailboxes() || !disk.Exists(g.Dir()) {
			continue
		}
		if err := g.withdraw(account, aside); err != nil {
			return fmt.Errorf("cannot take %s out of the %s gateway: %w", account, g.Name, err)
		}
	}
	return nil
}

// withdraw moves an account's queued letters into a directory, takes it off the lists, and clears its notes.
func (g *Gateway) withdraw(account, aside string) error {
	for _, host := range g.queueNames() {
		if err := g.moveLetters(g.queue(host), account, aside); err != nil {
			return err
		}
	}
	if err := g.LeaveLists(Address{account, g.Settings(g.Config()).Host}); err != nil {
		return err
	}
	return g.node.Store.Update(func(tx *store.Tx) error { return tx.ClearNotes(g.space(accountSpace(account))) })
}

func (g *Gateway) moveLetters(q queue.Queue, account, aside string) error {
	items, err := q.Items()
	if err != nil {
		return err
	}
	for _, item := range items {
		path, isOwn := filepath.Join(q.Dir, item.Name), false
		// One that cannot be read can be neither sent nor returned.
		_ = g.withLetter(path, func(letter *Outgoing) error {
			isOwn = !letter.IsList && letter.From == account
			return nil
		})
		if !isOwn {
			continue
		}
		if err := g.Disk.MakeDir(aside, disk.Private); err != nil {
			return err
		}
		if err := g.Disk.Rename(path, filepath.Join(aside, item.Name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// LeaveLists takes an address off every list, also those that have left config.toml.
func (g *Gateway) LeaveLists(who Address) error {
	lists, _ := os.ReadDir(g.Dir("lists")) // there may be none
	for _, list := range lists {
		if err := os.Remove(g.Dir("lists", list.Name(), who.Key())); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}
