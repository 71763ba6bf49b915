package letter

import (
	"cmp"
	"errors"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/node"
	"echonntp/store"
)

// tellFullEvery is the least time between two notices that a mailbox is full.
const tellFullEvery = 7 * 24 * time.Hour

// ErrFull is CheckRoom's error for an account that is past limits.inbox. A network turns it into its own code.
var ErrFull = errors.New("the mailbox is full; try again later")

var errToldAlready = errors.New("the account was told already")

// CheckRoom returns ErrFull if an account's private mail has reached limits.inbox. A list always has room.
func (in Inbox) CheckRoom(to gateway.Mailbox) error {
	if to.IsList {
		return nil
	}
	size, err := in.sizeOfMail(to.Mailbox)
	if err != nil || size < int64(in.gateway.Config().Limits.Inbox) {
		return err
	}
	if err := in.tellFull(to.Mailbox); err != nil && !errors.Is(err, errToldAlready) {
		in.gateway.Log.Error("cannot tell an account that its mailbox is full", "account", to.Mailbox, "error", err)
	}
	return ErrFull
}

func (in Inbox) sizeOfMail(account string) (size int64, err error) {
	s := in.gateway.Node.Store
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

// tellFull keeps an account from missing letters without knowing it.
func (in Inbox) tellFull(account string) error {
	g := in.gateway
	if told, err := fullNote(account).get(g); err != nil || time.Since(told).Abs() < tellFullEvery {
		return err
	}
	notice := node.Notice("Your mailbox is full", "Your private mail has reached this node's limit, so %s letters to you are turned away for now.\n\n"+
		"Delete some mail and empty your Trash, or ask the node's owner to raise limits.inbox.\n", g.Title)
	notice.Also = func(tx *store.Tx) error {
		if told, err := fullNote(account).get(g.NotesIn(tx)); err != nil || time.Since(told).Abs() < tellFullEvery {
			return cmp.Or(err, errToldAlready)
		}
		return g.SetNotesIn(tx, []gateway.Note{fullNote(account).set(time.Now())})
	}
	return g.Node.Deliver(account, notice)
}
