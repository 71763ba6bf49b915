package letter

import (
	"cmp"
	"errors"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/node/membermail"
	"echonntp/store"
)

// ErrFull is CheckRoom's error for an account that is past limits.inbox. A network turns it into its own code.
var ErrFull = errors.New("the mailbox is full; try again later")

var errToldAlready = errors.New("the account was told already")

// CheckRoom returns ErrFull if an account's private mail has reached limits.inbox. A list always has room.
func (in Inbox) CheckRoom(to mailboxes.Mailbox) error {
	if to.IsList {
		return nil
	}
	isFull, err := membermail.On(in.gateway.Node).IsFull(to.Mailbox)
	if err != nil || !isFull {
		return err
	}
	if err := in.tellFull(to.Mailbox); err != nil && !errors.Is(err, errToldAlready) {
		in.gateway.Log.Error("cannot tell an account that its mailbox is full", "account", to.Mailbox, "error", err)
	}
	return ErrFull
}

// tellFull keeps an account from missing letters without knowing it.
func (in Inbox) tellFull(account string) error {
	g := in.gateway
	if told, err := fullNote(account).get(g); err != nil || time.Since(told).Abs() < membermail.TellFullEvery {
		return err
	}
	notice := membermail.FullNotice(g.Title)
	notice.Also = func(tx *store.Tx) error {
		if told, err := fullNote(account).get(g.NotesIn(tx)); err != nil || time.Since(told).Abs() < membermail.TellFullEvery {
			return cmp.Or(err, errToldAlready)
		}
		return g.SetNotesIn(tx, []gateway.Note{fullNote(account).set(time.Now())})
	}
	return g.Node.Deliver(account, notice)
}
