package misfin

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"echonntp/internal/gateway"
	"echonntp/internal/node"
	"echonntp/internal/sys/disk"
)

// Withdraw moves an account's queued letters into its own directory, and takes it off the lists.
func Withdraw(n *node.Node, account string) error {
	return withdraw(n, account, filepath.Join(n.Accounts.Dir, account, ".unsent"))
}

// Disown is Withdraw for an account that is gone already.
func Disown(n *node.Node, account string) error {
	return withdraw(n, account, filepath.Join(n.Accounts.Dir, ".removed-"+account+"-letters"))
}

func withdraw(n *node.Node, account, aside string) error {
	seam := gateway.Gateway{Node: n, Network: "misfin"}
	for _, host := range seam.Queues() {
		q := seam.Queue(host, nil)
		items, err := q.Items()
		if err != nil {
			return err
		}
		for _, item := range items {
			path := filepath.Join(q.Dir, item.Name)
			if l, _, err := readLetter(path); err != nil || l.IsList || l.From != account {
				continue
			}
			if err := n.Disk.MakeDir(aside, disk.Private); err != nil {
				return err
			}
			if err := n.Disk.Rename(path, filepath.Join(aside, item.Name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
	}
	own := address{account, n.Config().Misfin.Hostname}.key()
	lists, _ := os.ReadDir(filepath.Join(seam.Dir(), "lists"))
	for _, list := range lists {
		if err := os.Remove(filepath.Join(seam.Dir(), "lists", list.Name(), own)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}
