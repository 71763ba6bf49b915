package node

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"echonntp/internal/node/account"
	"echonntp/internal/sys/fault"
	"echonntp/store"
	"echonntp/store/listing"
)

// SubscriptionSpace is the space of notes that holds an account's choices of IMAP subscription.
func SubscriptionSpace(account string) string { return "subscription " + account }

// RecentSpace is the space of notes that holds, for each folder, the last number an account was told of.
func RecentSpace(account string) string { return "recent " + account }

// AddAccount makes an account and its folders.
func (n *Node) AddAccount(wanted account.Account) (account.Account, error) {
	if n.Config().HasList(wanted.Name) {
		return account.Account{}, fault.Input.Errorf("%s is the mailbox of a list in config.toml, where letters are published; choose another name", wanted.Name)
	}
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
		if err != nil {
			return err
		}
		// Whoever gets the name next must inherit nothing.
		for msgid, author := range posts {
			if author != name {
				continue
			}
			if err := tx.SetNote(spaceAuthor, msgid, ""); err != nil {
				return err
			}
		}
		if err := tx.ClearNotes(SubscriptionSpace(name)); err != nil {
			return err
		}
		return tx.ClearNotes(RecentSpace(name))
	})
	return filepath.Join(n.Root, aside), err
}

// MakeOwner hands the ownership to an account. The Maildirs' flags gain the new
// owner's, and the old owner keeps them as its own, so that nobody loses one.
func (n *Node) MakeOwner(name string) error {
	accounts, err := n.Accounts.List()
	if err != nil {
		return err
	}
	heir, err := n.Accounts.Get(name)
	if err != nil {
		return err
	}
	if err := n.Accounts.Change(name, func(a *account.Account) error { a.Owner = true; return nil }); err != nil {
		return err
	}
	for _, old := range accounts {
		if !old.Owner || old.Name == name {
			continue
		}
		if err := n.addFlags(store.Viewer{Account: old.Name, FileFlags: true}, store.Viewer{Account: old.Name}); err != nil {
			return err
		}
		if err := n.Accounts.Change(old.Name, func(a *account.Account) error { a.Owner = false; return nil }); err != nil {
			return err
		}
	}
	if heir.Owner {
		return nil
	}
	return n.addFlags(store.Viewer{Account: name}, store.Viewer{Account: name, FileFlags: true})
}

// addFlags gives one viewer the flags that another has in the groups. Deleted
// is left out: on a file it would have mutt delete the message for everyone.
func (n *Node) addFlags(from, to store.Viewer) error {
	const flagsPerCommit = 5000
	groups, err := n.FreshGroups()
	if err != nil {
		return err
	}
	for _, group := range groups {
		list, err := n.Store.List(group, from)
		if err != nil {
			return err
		}
		var flagged []listing.Entry
		for _, entry := range list.All() {
			entry.Flags &^= listing.Deleted
			if entry.Flags != 0 {
				flagged = append(flagged, entry)
			}
		}
		for some := range slices.Chunk(flagged, flagsPerCommit) {
			if err := n.Store.Update(func(tx *store.Tx) error { return addFlagsOf(tx, group, to, some) }); err != nil {
				return fmt.Errorf("cannot carry over the flags in %s: %w", group.Name, err)
			}
		}
	}
	return nil
}

func addFlagsOf(tx *store.Tx, group store.Folder, to store.Viewer, entries []listing.Entry) error {
	for _, entry := range entries {
		err := tx.Mark(group.ID, to, entry.Number, func(e listing.Entry) listing.Entry {
			e.Flags |= entry.Flags
			return e
		})
		if err != nil {
			return err
		}
	}
	return nil
}
