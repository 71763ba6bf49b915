package letter

import (
	"errors"
	"io/fs"
	"path/filepath"

	"echonntp/internal/gateway"
	"echonntp/internal/node/queue"
	"echonntp/internal/sys/disk"
	"echonntp/store"
)

// Withdraw moves an account's queued letters into the directory aside, and clears the notes about its mail.
func Withdraw(g *gateway.Gateway, account, aside string) error {
	for _, host := range g.Queues.Names() {
		if err := moveLetters(g, g.Queues.Get(host), account, aside); err != nil {
			return err
		}
	}
	return g.Node.Store.Update(func(tx *store.Tx) error { return tx.ClearNotes(g.StoredName(accountSpace[string]().Of(account).Name)) })
}

func moveLetters(g *gateway.Gateway, q queue.Queue, account, aside string) error {
	items, err := q.Items()
	if err != nil {
		return err
	}
	for _, item := range items {
		path, isOwn := filepath.Join(q.Dir, item.Name), false
		// A letter that cannot be read can be neither sent nor returned.
		_ = withLetter(g, path, func(letter *Delivery) error {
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

// WithdrawPost takes the lists' copies of a post out of the queues, and says what became of each copy.
func WithdrawPost(g *gateway.Gateway, msgid string) (withdrawals []queue.Withdrawal, err error) {
	for _, host := range g.Queues.Names() {
		q := g.Queues.Get(host)
		items, err := q.Items()
		if err != nil {
			return nil, err
		}
		for _, item := range items {
			isCopy := false
			// A letter that cannot be read cannot be sent.
			_ = withLetter(g, filepath.Join(q.Dir, item.Name), func(letter *Delivery) error {
				isCopy = letter.IsPost() && letter.ID == msgid
				return nil
			})
			if !isCopy {
				continue
			}
			withdrawal, err := q.Withdraw(item.Name)
			if err != nil {
				return nil, err
			}
			withdrawals = append(withdrawals, withdrawal)
		}
	}
	return withdrawals, nil
}
