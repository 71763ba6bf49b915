package admin

import (
	"cmp"
	"errors"
	"time"

	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/directions"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// Invited is the outcome of an invitation.
type Invited struct {
	Account account.Account
	Key     string // which is stored nowhere
	IsNew   bool   // the account was made for this invitation
	// EndedEarlier says that the account had an invitation which could still be used.
	EndedEarlier bool
}

// Invite gives an account a new invitation, and makes the account if there is none. describe may change the account's details.
// An account keeps its password until the invitation is used.
func (m Members) Invite(name string, describe func(*account.Account) error) (Invited, error) {
	var invited Invited
	invite := func(a *account.Account) error {
		err := describe(a)
		invited.EndedEarlier = a.Invitation.IsOpen(time.Now())
		invited.Key = a.Invite(time.Now())
		invited.Account = *a
		return err
	}
	_, err := m.Node.Accounts.Get(name)
	if !fault.IsInput(err) {
		err = m.Node.Accounts.Change(name, invite)
		return invited, err
	}
	wanted := account.Account{Name: name, GetsWelcome: true}
	if err := invite(&wanted); err != nil {
		return Invited{}, err
	}
	invited.IsNew = true
	invited.Account, err = m.Add(wanted)
	return invited, err
}

var errInboxIsUsed = errors.New("the INBOX has had mail")

// Welcome makes the account's folders, and gives the account its settings as a first mail. Welcome does nothing more once the INBOX
// has had any mail. So every login calls Welcome, and thereby finishes the work of a command that was cut off.
func (m Members) Welcome(a account.Account) error {
	inbox, err := m.Node.Inbox(a.Name)
	if err != nil || !a.GetsWelcome || inbox.Next > 1 {
		return err
	}
	site := cmp.Or(m.Node.Config().Web.Title, "Echomail")
	letter := node.Notice("Your account at "+site, "%s", directions.Of(m.Node).Note(a, ""))
	letter.Also = func(tx *store.Tx) error {
		// The write lock is held now, so two logins at once deliver one mail.
		current, err := m.Node.Store.FolderByID(inbox.ID)
		if err == nil && current.Next > 1 {
			return errInboxIsUsed
		}
		return err
	}
	if err := m.Node.Deliver(a.Name, letter); !errors.Is(err, errInboxIsUsed) {
		return err
	}
	return nil
}

// SizeOfMail returns the bytes in an account's private folders, with what other programs have put there.
func (m Members) SizeOfMail(name string) (int64, error) {
	if err := m.Node.Store.Discover(name); err != nil {
		return 0, err
	}
	folders, err := m.Node.Store.Folders(name)
	if err != nil {
		return 0, err
	}
	for _, folder := range folders {
		if err := m.Node.Store.Refresh(folder); err != nil {
			return 0, err
		}
	}
	return node.SizeOfMail(m.Node.Store, name)
}
