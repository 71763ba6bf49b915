package letter

import (
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/node/notes"
)

// accountKey names a note about an account's private mail. All kinds of these notes share one space.
type accountKey struct {
	Kind, Name string
}

// accountSpace returns the notes about an account's private mail. They thread the
// account's mail and stop repeats, so they stay until the account is removed.
func accountSpace[V any]() gateway.Space[accountKey, V] {
	return gateway.Space[accountKey, V]{Name: "account", PerAccount: true}
}

// Lifetime returns the lifetime of this package's notes.
func Lifetime() gateway.Lifetime { return accountSpace[string]().Lifetime() }

// accountNote is one note of an account.
type accountNote[V any] struct {
	account string
	key     accountKey
}

func (n accountNote[V]) get(from notes.Source) (V, error) {
	return accountSpace[V]().Of(n.account).Get(from, n.key)
}

// set returns the change that sets the note. The zero value deletes the note.
func (n accountNote[V]) set(value V) gateway.Note {
	return accountSpace[V]().Of(n.account).Note(n.key, value)
}

// threadNote has the References of an answer to the letter with a network's ID.
func threadNote(account, id string) accountNote[[]string] {
	return accountNote[[]string]{account, accountKey{"thread", id}}
}

// foreignNote has the network's ID of the mail with a Message-ID.
func foreignNote(account, messageID string) accountNote[string] {
	return accountNote[string]{account, accountKey{"foreign", messageID}}
}

// blindNote has the network's ID of one recipient's blind copy of the mail with a Message-ID.
func blindNote(account, messageID string, to naming.Address) accountNote[string] {
	return accountNote[string]{account, accountKey{"blind", messageID + " " + to.Key()}}
}

// fullNote has the time at which the account was last told that its mailbox is full.
func fullNote(account string) accountNote[time.Time] {
	return accountNote[time.Time]{account, accountKey{"full", "told"}}
}

// deliveredNote says that the account has had the letter with a network's ID.
func deliveredNote(account, id string) accountNote[gateway.Yes] {
	return accountNote[gateway.Yes]{account, accountKey{"delivered", id}}
}

// sentNote has the date of the mail with a digest, once that mail is queued for a recipient.
func sentNote(account, digest string, to naming.Address) accountNote[time.Time] {
	return accountNote[time.Time]{account, accountKey{"sent", digest + " " + to.Key()}}
}

// dateIn returns the date that a sentNote has before a change to it is committed.
func dateIn(from notes.Source, change gateway.Note) (time.Time, error) {
	return gateway.Space[string, time.Time]{Name: change.Space}.Get(from, change.Name)
}
