package account

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"strings"
	"time"

	"echonntp/internal/sys/fault"
)

// InvitationLife is how long an invitation can be used.
const InvitationLife = 7 * 24 * time.Hour

// ErrNoInvitation is the same for every key that does not work, so that a stranger learns nothing of the accounts.
var ErrNoInvitation = fault.Input.Errorf("this link has been used, has been replaced, is over a week old, or was not copied whole; ask the node's owner for a new link")

// Invitation lets whoever has its key choose the account's password, once. It is kept in the account's own file,
// so the one write that stores the password also ends the invitation.
type Invitation struct {
	// Hash is the key's SHA-256. A key has 130 random bits, so the hash need not be slow.
	Hash    string    `json:"sha256"`
	Expires time.Time `json:"expires"`
}

// IsOpen reports whether there is an invitation that can still be used.
func (i Invitation) IsOpen(now time.Time) bool { return now.Before(i.Expires) }

func hashOfKey(key string) string {
	sum := sha256.Sum256([]byte(key))
	return hex.EncodeToString(sum[:])
}

// Invite replaces the account's invitation, and returns the key of the new invitation. The key is the account's name, a dot and a secret.
func (a *Account) Invite(now time.Time) (key string) {
	key = a.Name + "." + strings.ToLower(rand.Text())
	a.Invitation = Invitation{Hash: hashOfKey(key), Expires: now.Add(InvitationLife).UTC().Truncate(time.Second)}
	return key
}

// Invitations finds and uses the invitations of a registry's accounts.
type Invitations struct{ Accounts Registry }

// Find returns the account that a key invites. It does not use the invitation up.
func (i Invitations) Find(key string, now time.Time) (Account, error) {
	name := key[:max(strings.LastIndex(key, "."), 0)]
	invited, err := i.Accounts.Get(name)
	if err != nil && !fault.IsInput(err) {
		return Account{}, err
	}
	matches := subtle.ConstantTimeCompare([]byte(hashOfKey(key)), []byte(invited.Invitation.Hash)) == 1
	if !matches || !invited.Invitation.IsOpen(now) {
		return Account{}, ErrNoInvitation
	}
	return invited, nil
}

// Accept uses an invitation up. It gives the account a password and a full name, and returns the account's new login.
// A refusal leaves the invitation as it was.
func (i Invitations) Accept(key, password, fullName string, now time.Time) (*Login, error) {
	// This first look keeps strangers from taking the accounts' lock.
	invited, err := i.Find(key, now)
	if err != nil {
		return nil, err
	}
	err = i.Accounts.edit(func(all []Account) (err error) {
		// Of two uses at once, the second finds no invitation here.
		invited, err = i.Find(key, now)
		if err != nil {
			return err
		}
		if err := invited.chooseFullName(fullName, all); err != nil {
			return err
		}
		if err := invited.SetPassword(password); err != nil {
			return err
		}
		return i.Accounts.save(invited, all)
	})
	if err != nil {
		return nil, err
	}
	return i.Accounts.Admit(invited), nil
}

// chooseFullName is stricter than the owner's commands: a member must not take a name that only looks like another member's.
func (a *Account) chooseFullName(fullName string, all []Account) error {
	if fullName == a.FullName {
		return nil
	}
	if strings.TrimSpace(fullName) != "" && appearance(fullName) == "" {
		return fault.Input.Errorf("that name has no visible character; choose another")
	}
	likeness := LikenessOf(fullName)
	for _, other := range all {
		if other.Name != a.Name && likeness.PassesFor(other) {
			return fault.Input.Errorf("another member has that name already; choose another")
		}
	}
	a.FullName = fullName
	return nil
}
