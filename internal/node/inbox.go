package node

import (
	"errors"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/store"
)

// UsualFolders returns the private folders that a new account has.
func UsualFolders() []string { return []string{"INBOX", "Sent", "Drafts", "Trash"} }

// Inbox returns an account's INBOX. The first time, it makes the usual folders.
func (n *Node) Inbox(account string) (store.Folder, error) {
	if inbox, err := n.Store.Folder(account, "INBOX"); !errors.Is(err, store.ErrNotFound) {
		return inbox, err
	}
	err := n.Store.Update(func(tx *store.Tx) error {
		for _, name := range UsualFolders() {
			if _, err := tx.CreateFolder(account, name); err != nil && !errors.Is(err, store.ErrExists) {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return store.Folder{}, err
	}
	return n.Store.Folder(account, "INBOX")
}

// SizeOfMail returns the bytes in an account's private folders, which limits.inbox bounds.
func SizeOfMail(s *store.Store, account string) (size int64, err error) {
	folders, err := s.Folders(account)
	if err != nil {
		return 0, err
	}
	for _, folder := range folders {
		list, err := s.List(folder, store.Viewer{})
		if err != nil {
			return 0, err
		}
		for _, entry := range list.All() {
			size += int64(entry.Size)
		}
	}
	return size, nil
}

// PosterOf returns the account that posted a message, or "".
func (n *Node) PosterOf(msgid string) (string, error) { return Posters().Get(n.Store, msgid) }

// inboxesFor returns the INBOXes of the author of a message's parent, of the account that To names,
// and of the accounts that the author of a post named as recipients.
func (b *Batch) inboxesFor(message *envelope.Message) (inboxes []store.Folder, err error) {
	accounts, _ := b.accounts() // a damaged account must not stop the groups
	if len(accounts) == 0 {
		return nil, nil
	}
	parent, parentAuthor := message.ReplyTo(), ""
	// A parent in this batch or the previous batch was not posted here. Knowing that saves an import a query.
	_, inThis := b.threads[parent]
	if _, inEarlier := b.earlier[parent]; parent != "" && !inThis && !inEarlier {
		if parentAuthor, err = b.node.PosterOf(parent); err != nil {
			return nil, err
		}
	}
	to := convert.ParseAuthor(message.Get("To"))
	mayBeMember := to != convert.Author{} && !strings.EqualFold(to.Name, "All") && !convert.IsStandIn(to.Address())
	for _, account := range accounts {
		named := mayBeMember && account.IsCalled(to.Name, to.Address())
		isWanted := account.Name != b.poster && (account.Name == parentAuthor || named)
		if b.copies != nil {
			isWanted = b.copies.give(account.Name, isWanted)
		}
		if isWanted {
			inbox, err := b.node.Inbox(account.Name)
			if err != nil {
				return nil, err
			}
			inboxes = append(inboxes, inbox)
		}
	}
	return inboxes, nil
}
