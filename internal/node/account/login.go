package account

import (
	"os"
	"sync/atomic"

	"echonntp/internal/sys/fault"
)

// errLoginEnded tells a session that its account was removed or given a new password.
var errLoginEnded = fault.Input.Errorf("the account has changed; log in again")

// Login is a successful login. Only Check, Current and ChangePassword are for concurrent use.
type Login struct {
	Account
	registry Registry
	// proved is the account as it logged in. Hashes are salted, so an account that is made again has another hash.
	proved Account
	latest atomic.Pointer[reading]
}

// reading is an account with the file that it was read from.
type reading struct {
	account Account
	file    os.FileInfo
}

// Admit returns the login of an account whose holder has been recognised.
func (r Registry) Admit(account Account) *Login {
	return &Login{Account: account, registry: r, proved: account}
}

// Check gives an error of the kind fault.Input if the account was removed or given a new password.
func (l *Login) Check() error {
	_, err := l.Current()
	return err
}

// Refresh is Check, and also picks up changes to the account.
func (l *Login) Refresh() error {
	account, err := l.Current()
	if err == nil && account != l.Account {
		l.Account = account
	}
	return err
}

// Current is Check, and also returns the account as it is now.
func (l *Login) Current() (Account, error) {
	info, statErr := os.Stat(l.registry.path(l.proved.Name))
	if last := l.latest.Load(); statErr == nil && last != nil && os.SameFile(info, last.file) && info.ModTime().Equal(last.file.ModTime()) {
		return last.account, nil
	}
	account, err := l.registry.Get(l.proved.Name)
	if err != nil || statErr != nil || account.Hash != l.proved.Hash {
		return Account{}, errLoginEnded
	}
	l.latest.Store(&reading{account, info})
	return account, nil
}

// ChangePassword gives the account a new password, which ends all of the account's logins. It returns a login in place of this login.
func (l *Login) ChangePassword(password string) (*Login, error) {
	var changed Account
	err := l.registry.Change(l.proved.Name, func(a *Account) error {
		if a.Hash != l.proved.Hash { // the owner's reset, or another browser's change, came first
			return errLoginEnded
		}
		err := a.SetPassword(password)
		changed = *a
		return err
	})
	if err != nil {
		return nil, err
	}
	return l.registry.Admit(changed), nil
}
