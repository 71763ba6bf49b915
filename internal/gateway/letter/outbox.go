package letter

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/gateway/peer"
	"echonntp/internal/node/queue"
)

const (
	// maxAttempts is two weeks of trying. Counting attempts leaves out the time that the node is off.
	maxAttempts = 2000
	// All hosts' queues are sent at the same time, and a list's post is in every queue. So at most
	// largeLettersAtOnce letters with more than largeLetter bytes are in memory.
	largeLetter, largeLettersAtOnce = 16 << 10, 8
)

// Carrier is the part of a network's driver that sends letters.
type Carrier interface {
	// Prepare gives a letter its final form before it is queued, or refuses the letter.
	Prepare(out *Outgoing) error
	// Send delivers a queued letter. Unless the error is Permanent or Refused, the outbox tries again.
	Send(ctx context.Context, out *Delivery) error
}

// Lists decides what becomes of the letters that lists have queued.
type Lists interface {
	// IsWithdrawn reports whether a letter must no longer be sent.
	IsWithdrawn(out *Delivery) bool
	// Cut returns the text of a post's cut form, which is short and has no attachments.
	Cut(post Outgoing) string
	// Tried is told of each attempt at a letter.
	Tried(out *Delivery, isDelivered bool) error
	// Delayed is told once of a letter that keeps failing.
	Delayed(out *Delivery, cause string) error
	// GiveUp deals with a subscriber to whom a letter cannot be delivered.
	GiveUp(out *Delivery, failure Failure) error
}

// Outbox sends the letters in a gateway's queues. It is safe for concurrent use.
type Outbox struct {
	gateway *gateway.Gateway
	lists   Lists
	// largeLetters has a place for each large letter of a list that is being sent.
	largeLetters chan struct{}
}

// NewOutbox returns the outbox of a gateway whose driver is a Carrier.
func NewOutbox(g *gateway.Gateway, lists Lists) *Outbox {
	return &Outbox{g, lists, make(chan struct{}, largeLettersAtOnce)}
}

// Flush sends a host's letters that are due, and returns when the next letter is due.
func (o *Outbox) Flush(ctx context.Context, host string) (next time.Time) {
	g := o.gateway
	q := g.Queues.Get(host)
	items, _ := q.Items() // the queue's own Flush reports a failure
	pass := &flush{Outbox: o, host: host, queue: q, items: items, failures: map[string]error{}}
	q.Carrier = queue.CarrierFunc(pass.carry)
	q.MaxAttempts = maxAttempts
	q.Notify = func(item queue.Item) error {
		return withLetter(g, filepath.Join(q.Dir, item.Name), func(letter *Delivery) error { return o.noticeDelay(letter, item) })
	}
	q.GiveUp = func(item queue.Item) error {
		failure := Failure{Cause: item.Error, IsGone: isGone(pass.failures[item.Name]), IsExhausted: item.Attempts >= maxAttempts}
		return withLetter(g, filepath.Join(q.Dir, item.Name), func(letter *Delivery) error { return o.giveUp(ctx, letter, failure) })
	}
	result, err := q.Flush(ctx, false)
	if result.Sent > 0 {
		g.Log.Info("sent letters", "host", host, "count", result.Sent)
	}
	if len(result.Failed) > 0 {
		g.Log.Warn("cannot send letters", "host", host, "count", len(result.Failed), "error", result.Failed[0].Error)
	}
	if err == nil && result.Next.IsZero() {
		err = g.Queues.Prune(host)
	}
	if err != nil {
		g.Log.Error("cannot work a queue", "host", host, "error", err)
		return time.Now().Add(gateway.FailurePause)
	}
	return result.Next
}

func (o *Outbox) send(ctx context.Context, letter *Delivery) (err error) {
	g := o.gateway
	letter.Sender, err = g.Mailboxes.Find(letter.From)
	switch {
	case letter.IsList && !letter.Sender.IsList && !errors.Is(err, mailboxes.ErrNameClash):
		// The list has left config.toml, but its keys remain.
		letter.Sender = g.Mailboxes.OfList(letter.From)
	case errors.Is(err, mailboxes.ErrNoMailbox), err == nil && !letter.IsList && letter.Sender.IsList:
		return Permanent(fmt.Errorf("there is no account %s", letter.From))
	case err != nil:
		return err
	}
	err = g.Driver.(Carrier).Send(ctx, letter)
	if errors.Is(err, peer.ErrPrivateHost) {
		return Permanent(err)
	}
	return err
}

// readToSend reads a queued letter. A list's large letter first waits for a place, which done gives back.
func (o *Outbox) readToSend(ctx context.Context, file *os.File) (letter *Delivery, done func(), err error) {
	info, err := file.Stat()
	if err != nil {
		return nil, nil, err
	}
	done = func() {}
	if info.Size() > largeLetter && isFromList(file) {
		select {
		case o.largeLetters <- struct{}{}:
			done = func() { <-o.largeLetters }
		case <-ctx.Done():
			return nil, nil, ctx.Err()
		}
	}
	letter, err = read(o.gateway, file)
	if err != nil {
		done()
	}
	return letter, done, err
}
