package mailhost

import (
	"fmt"
	"path/filepath"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

// CheckName refuses an account's name that a network's guest has.
func CheckName(n *node.Node, networks []gateway.Network, name string) error {
	for _, network := range networks {
		if network.HasName != nil && account.IsValidName(name) && network.HasName(network.On(n), name) {
			return fault.Input.Errorf("%s is the name of a %s guest; choose another", name, network.Title)
		}
	}
	return nil
}

// FreeName makes sure that a new account inherits nothing from an earlier holder of its name.
func FreeName(n *node.Node, networks []gateway.Network, name string) error {
	if err := CheckName(n, networks, name); err != nil {
		return err
	}
	if account.IsValidName(name) && !disk.Exists(filepath.Join(n.Accounts.Dir, name)) {
		return withdraw(n, networks, name, filepath.Join(n.Accounts.Dir, ".removed-"+name+"-letters"))
	}
	return nil
}

// Withdraw takes an account out of every network, and sets its queued letters aside with its mail.
func Withdraw(n *node.Node, networks []gateway.Network, name string) error {
	return withdraw(n, networks, name, filepath.Join(n.Accounts.Dir, name, ".unsent"))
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
	return list.NewSet(g).Leave(naming.Address{Mailbox: account, Host: g.Table().Host})
}
