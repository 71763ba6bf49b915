package node

import (
	"errors"
	"path/filepath"
	"strconv"
	"time"

	"echonntp/internal/account"
	"echonntp/store"
)

// SubscriptionSpace is the space of notes that holds an account's choices of IMAP subscription.
func SubscriptionSpace(account string) string { return "subscription " + account }

// RecentSpace is the space of notes that holds, for each folder, the last number an account was told of.
func RecentSpace(account string) string { return "recent " + account }

// AddAccount makes an account and its folders.
func (n *Node) AddAccount(wanted account.Account) (account.Account, error) {
	added, err := n.Accounts.Add(wanted)
	if err == nil {
		_, err = n.Inbox(added.Name)
	}
	return added, err
}

// RemoveAccount removes an account. Its private mail is not deleted; it returns where that is now.
func (n *Node) RemoveAccount(name string) (string, error) {
	if _, err := n.Accounts.Get(name); err != nil {
		return "", err
	}
	posts, err := n.Store.Notes(spaceAuthor)
	if err != nil {
		return "", err
	}
	var aside string
	err = n.Store.Update(func(tx *store.Tx) (err error) {
		aside, err = tx.RetireAccount(name, strconv.FormatInt(time.Now().UnixNano(), 10))
		// Whoever gets the name next must inherit nothing.
		for msgid, author := range posts {
			if author == name {
				err = errors.Join(err, tx.SetNote(spaceAuthor, msgid, ""))
			}
		}
		return errors.Join(err, tx.ClearNotes(SubscriptionSpace(name)), tx.ClearNotes(RecentSpace(name)))
	})
	return filepath.Join(n.Root, aside), err
}
