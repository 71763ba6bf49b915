package membermail

import (
	"cmp"
	"errors"
	"time"

	"echonntp/internal/node"
	"echonntp/store"
)

// TellFullEvery is the least time between two notices that a mailbox is full.
const TellFullEvery = 7 * 24 * time.Hour

var errToldAlready = errors.New("the account was told already")

// IsFull reports whether an account's private mail has reached limits.inbox.
func (c Carrier) IsFull(account string) (bool, error) {
	size, err := node.SizeOfMail(c.node.Store, account)
	return err == nil && size >= int64(c.node.Config().Limits.Inbox), err
}

// FullNotice tells an account that letters of some kind, such as "Misfin", are turned away.
func FullNotice(kind string) node.Letter {
	return node.Notice("Your mailbox is full", "Your private mail has reached this node's limit, so %s letters to you are turned away for now.\n\n"+
		"Delete some mail and empty your Trash, or ask the node's owner to raise limits.inbox.\n", kind)
}

// tellFull keeps an account from missing letters without knowing it.
func (c Carrier) tellFull(account string) {
	const key = "members"
	notice := FullNotice("other members'")
	notice.Also = func(tx *store.Tx) error {
		if told, err := toldFull().Of(account).Get(tx, key); err != nil || time.Since(told).Abs() < TellFullEvery {
			return cmp.Or(err, errToldAlready)
		}
		return toldFull().Of(account).Set(tx, key, time.Now())
	}
	if err := c.node.Deliver(account, notice); err != nil && !errors.Is(err, errToldAlready) {
		c.node.Log.Error("cannot tell an account that its mailbox is full", "account", account, "error", err)
	}
}
