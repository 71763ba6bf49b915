// Package mailbox shows a node to IMAP as one person's mail account: the
// groups, which all share, beside private folders.
package mailbox

import (
	"errors"
	"slices"
	"strings"

	"echonntp/convert"
	"echonntp/imapd"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/store"
	"echonntp/store/listing"
)

// maxFolders bounds one account's private folders, each of which is watched.
const maxFolders = 2000

type view struct {
	node  *node.Node
	store *store.Store
	login *account.Login
	name  string
}

// Open returns the mail account of a login.
func Open(n *node.Node, login *account.Login) (imapd.Account, error) {
	// Without an INBOX, as on a full disk, the groups can still be read.
	if _, err := n.Inbox(login.Name); err != nil {
		n.Log.Error("cannot make an INBOX", "account", login.Name, "error", err)
	}
	return &view{n, n.Store, login, login.Name}, nil
}

func translate(err error) error {
	switch {
	case errors.Is(err, store.ErrNotFound):
		return imapd.ErrNotFound
	case errors.Is(err, store.ErrExists):
		return imapd.ErrExists
	case errors.Is(err, store.ErrBadName):
		return imapd.Refusal(err.Error())
	}
	return err
}

func (v *view) Check() error { return v.login.Refresh() }

// checkUnderWay stops a command whose login has ended since the command began.
func (v *view) checkUnderWay() error {
	if err := v.login.Check(); err != nil {
		return imapd.Refusal(err.Error())
	}
	return nil
}

// update is the one way in which a view changes the store. An account is removed under the same lock,
// so nothing is written for an account that is gone, or for the next holder of its name.
func (v *view) update(change func(*store.Tx) error) error {
	return v.store.Update(func(tx *store.Tx) error {
		if err := v.checkUnderWay(); err != nil {
			return err
		}
		return change(tx)
	})
}

func (v *view) Changed() <-chan struct{} { return v.store.Changed() }

func (v *view) Mailboxes() (existing, subscriptions []string, err error) {
	if err := v.store.Discover(v.name); err != nil {
		v.node.Log.Error("cannot take in a Maildir", "account", v.name, "error", err)
	}
	private, err := v.store.Folders(v.name)
	if err != nil {
		return nil, nil, err
	}
	groups, err := v.store.Folders("")
	if err != nil {
		return nil, nil, err
	}
	choices, err := account.Subscriptions().Of(v.name).All(v.store)
	if err != nil {
		return nil, nil, err
	}
	for _, folder := range slices.Concat(private, groups) {
		name, byDefault := folder.Title, true
		if !folder.IsGroup() {
			name, byDefault = folder.Name, slices.Contains(node.UsualFolders(), folder.Name)
		}
		existing = append(existing, name)
		if byDefault && choices[name] == "" {
			choices[name] = account.Subscribed
		}
	}
	for name, choice := range choices {
		if choice == account.Subscribed {
			subscriptions = append(subscriptions, name)
		}
	}
	return existing, subscriptions, nil
}

// folder prefers a private folder, which can only share a name with a group of an area added later.
func (v *view) folder(name string) (store.Folder, error) {
	folder, err := v.store.Folder(v.name, name)
	if errors.Is(err, store.ErrNotFound) {
		return v.store.GroupByTitle(name)
	}
	return folder, err
}

func (v *view) Open(name string) (imapd.Mailbox, error) {
	folder, err := v.folder(name)
	if err != nil {
		return nil, translate(err)
	}
	return v.mailbox(folder), nil
}

func (v *view) mailbox(folder store.Folder) *mailbox {
	return &mailbox{view: v, folder: folder, viewer: store.Viewer{Account: v.name, FileFlags: v.login.Owner || !folder.IsGroup()}}
}

// checkPrivate refuses a name in an area's part of the hierarchy.
func (v *view) checkPrivate(name string) error {
	top, _, _ := strings.Cut(name, "/")
	_, err := v.store.GroupByTitle(name)
	_, isArea := v.node.Config().Areas[top]
	if isArea && !slices.Contains(node.UsualFolders(), top) || err == nil {
		return imapd.Refusal(top + ` holds shared groups, which the node's owner makes with "echonntp group add"; to stop seeing one, unsubscribe`)
	}
	return nil
}

func (v *view) Create(name string) error {
	if _, err := v.folder(name); err == nil {
		return imapd.ErrExists
	}
	if err := v.checkPrivate(name); err != nil {
		return err
	}
	if folders, _ := v.store.Folders(v.name); len(folders) >= maxFolders {
		return imapd.Refusal("The account has reached its limit of folders; delete some")
	}
	return translate(v.update(func(tx *store.Tx) error {
		_, err := tx.CreateFolder(v.name, name)
		return err
	}))
}

func (v *view) Delete(name string) error {
	folder, err := v.store.Folder(v.name, name)
	if err != nil {
		if err := v.checkPrivate(name); err != nil {
			return err
		}
		return translate(err)
	}
	return translate(v.update(func(tx *store.Tx) error { return tx.DeleteFolder(folder.ID) }))
}

func (v *view) Rename(from, to string) error {
	if err := v.checkPrivate(to); err != nil {
		return err
	}
	if from == "INBOX" {
		return v.emptyInboxInto(to)
	}
	folders, err := v.store.Folders(v.name)
	if err != nil {
		return err
	}
	if _, err := v.folder(to); err == nil {
		return imapd.ErrExists
	}
	folders = slices.DeleteFunc(folders, func(f store.Folder) bool { return f.Name != from && !strings.HasPrefix(f.Name, from+"/") })
	if len(folders) == 0 {
		if err := v.checkPrivate(from); err != nil {
			return err
		}
		return imapd.ErrNotFound
	}
	return translate(v.update(func(tx *store.Tx) error {
		for _, folder := range folders {
			if err := tx.RenameFolder(folder.ID, to+strings.TrimPrefix(folder.Name, from)); err != nil {
				return err
			}
		}
		return nil
	}))
}

func (v *view) emptyInboxInto(name string) error {
	if err := v.Create(name); err != nil {
		return err
	}
	inbox, err := v.Open("INBOX")
	if err != nil {
		return err
	}
	target, err := v.Open(name)
	if err != nil {
		return err
	}
	state, err := inbox.State()
	if err != nil {
		return err
	}
	var entries []listing.Entry
	var uids []uint32
	for _, entry := range state.Messages.All() {
		entries, uids = append(entries, entry), append(uids, entry.Number)
	}
	if _, err := inbox.Copy(entries, target); err != nil {
		return err
	}
	return inbox.Expunge(uids)
}

func (v *view) Subscribe(name string, wanted bool) error {
	existing, subscriptions, err := v.Mailboxes()
	if err != nil {
		return err
	}
	choice := account.Unsubscribed
	if wanted {
		choice = account.Subscribed
	}
	// Only names that exist are recorded, which bounds the notes.
	if !slices.ContainsFunc(existing, func(other string) bool { return other == name || strings.HasPrefix(other, name+"/") }) {
		if wanted {
			return imapd.ErrNotFound
		}
		if !slices.Contains(subscriptions, name) {
			return nil
		}
		choice = ""
	}
	return v.update(func(tx *store.Tx) error { return account.Subscriptions().Of(v.name).Set(tx, name, choice) })
}

func errShared(group store.Folder) error {
	return imapd.Refusal("This is a shared group, and nothing can be put into it directly; to post, send mail to " + convert.PostingAddress(group.Name))
}
