package mailhost

import (
	"fmt"
	"path/filepath"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

// AddAccount adds an account that inherits nothing from an earlier holder of its name.
func AddAccount(n *node.Node, networks []gateway.Network, wanted account.Account) (account.Account, error) {
	for _, network := range networks {
		if network.HasName != nil && account.IsValidName(wanted.Name) && network.HasName(network.On(n), wanted.Name) {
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

// RemoveAccount removes an account, and sets its queued letters aside with its mail. It returns the directory of that mail.
func RemoveAccount(n *node.Node, networks []gateway.Network, name string) (string, error) {
	if _, err := n.Accounts.Get(name); err != nil {
		return "", err
	}
	// The letters go first, so that an interrupted removal leaves no letter for the name's next holder.
	if err := withdraw(n, networks, name, filepath.Join(n.Accounts.Dir, name, ".unsent")); err != nil {
		return "", err
	}
	return n.RemoveAccount(name)
}

func withdraw(n *node.Node, networks []gateway.Network, account, aside string) error {
	for _, network := range networks {
		g := network.On(n)
		if !g.HasMailboxes() || !disk.Exists(g.Dir()) {
			continue
		}
		if err := withdrawFrom(g, account, aside); err != nil {
			return fmt.Errorf("cannot take %s out of the %s gateway: %w", account, g.Name, err)
		}
	}
	return nil
}

// withdrawFrom moves an account's queued letters into a directory, takes it off the lists, and clears its notes.
func withdrawFrom(g *gateway.Gateway, account, aside string) error {
	if err := letter.Withdraw(g, account, aside); err != nil {
		return err
	}
	return list.NewSet(g).Leave(gateway.Address{Mailbox: account, Host: g.Table().Host})
}
