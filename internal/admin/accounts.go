package admin

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/mailhost"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/sys/fault"
	"echonntp/store"
	"echonntp/store/listing"
)

// Members adds and removes a node's accounts, and hands the ownership on.
type Members struct {
	Node     *node.Node
	Networks []gateway.Network // in which an account may have letters and subscriptions
}

// Add makes an account, its folders and its first mail.
func (m Members) Add(wanted account.Account) (account.Account, error) {
	if m.Node.Config().HasList(wanted.Name) {
		return account.Account{}, fault.Input.Errorf("%s is the mailbox of a list in config.toml, where letters are published; choose another name", wanted.Name)
	}
	if err := mailhost.FreeName(m.Node, m.Networks, wanted.Name); err != nil {
		return account.Account{}, err
	}
	added, err := m.Node.Accounts.Add(wanted)
	if err != nil {
		return account.Account{}, err
	}
	// The account exists now, so its password must reach the caller.
	if err := m.Welcome(added); err != nil {
		m.Node.Log.Error("the account's folders and first mail will be made when it first logs in", "error", err)
	}
	return added, nil
}

// Remove removes an account. Its private mail is not deleted; it returns where that is now.
func (m Members) Remove(name string) (string, error) {
	leaving, err := m.Node.Accounts.Get(name)
	if err != nil {
		return "", err
	}
	if err := m.finishHandover(); err != nil {
		return "", err
	}
	// The account's file is set aside with the mail, and the owner may put the file back.
	if leaving.Invitation != (account.Invitation{}) {
		if err := m.Node.Accounts.Change(name, func(a *account.Account) error { a.Invitation = account.Invitation{}; return nil }); err != nil {
			return "", err
		}
	}
	// The gateways come first, so that an interrupted removal leaves no letter for the name's next holder.
	if err := mailhost.Withdraw(m.Node, m.Networks, name); err != nil {
		return "", err
	}
	posts, err := node.Posters().All(m.Node.Store)
	if err != nil {
		return "", err
	}
	var aside string
	err = m.Node.Store.Update(func(tx *store.Tx) (err error) {
		aside, err = tx.RetireAccount(name, strconv.FormatInt(time.Now().UnixNano(), 10))
		if err != nil {
			return err
		}
		// Whoever gets the name next must inherit nothing.
		for msgid, author := range posts {
			if author != name {
				continue
			}
			if err := node.Posters().Delete(tx, msgid); err != nil {
				return err
			}
		}
		return cmp.Or(account.Subscriptions().Of(name).Clear(tx), account.LastRecent().Of(name).Clear(tx))
	})
	if err == nil {
		err = Moderator{Node: m.Node, Networks: m.Networks}.forget(context.Background())
	}
	return filepath.Join(m.Node.Root, aside), err
}

// MakeOwner hands the ownership to an account. The Maildirs' flags gain the new
// owner's, and the old owner keeps them as its own, so that nobody loses one.
func (m Members) MakeOwner(name string) error {
	heir, err := m.Node.Accounts.Get(name)
	if err != nil {
		return err
	}
	if err := heir.CheckMayOwn(); err != nil {
		return err
	}
	if err := m.finishHandover(); err != nil {
		return err
	}
	accounts, err := m.Node.Accounts.List()
	if err != nil {
		return err
	}
	// An earlier release could leave two owners.
	owners := slices.DeleteFunc(accounts, func(a account.Account) bool { return !a.Owner })
	if len(owners) == 1 && owners[0].Name == name {
		return nil
	}
	for _, old := range owners {
		if old.Name == name {
			continue
		}
		if err := m.addFlags(store.Viewer{Account: old.Name, FileFlags: true}, store.Viewer{Account: old.Name}); err != nil {
			return err
		}
	}
	if err := (account.Handover{Accounts: m.Node.Accounts}).Begin(name); err != nil {
		return err
	}
	return m.finishHandover()
}

// finishHandover gives the Maildirs the flags of the new owner, if a handover has begun.
func (m Members) finishHandover() error {
	handover := account.Handover{Accounts: m.Node.Accounts}
	heir, err := handover.Heir()
	if err != nil || heir == "" {
		return err
	}
	err = m.addFlags(store.Viewer{Account: heir}, store.Viewer{Account: heir, FileFlags: true})
	if err == nil {
		err = handover.End()
	}
	if err != nil {
		return fmt.Errorf(`%s is the owner now, but may lack some flags until "echonntp user set %[1]s --owner" is run again: %w`, heir, err)
	}
	return nil
}

// addFlags gives one viewer the flags that another has in the groups. Deleted
// is left out: on a file it would have mutt delete the message for everyone.
func (m Members) addFlags(from, to store.Viewer) error {
	const flagsPerCommit = 5000
	groups, err := m.Node.Reader.FreshGroups()
	if err != nil {
		return err
	}
	for _, group := range groups {
		list, err := m.Node.Store.List(group, from)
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
			if err := m.Node.Store.Update(func(tx *store.Tx) error { return addFlagsOf(tx, group, to, some) }); err != nil {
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
