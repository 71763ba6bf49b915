package letter

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"echonntp/internal/gateway"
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
	// Send delivers a queued letter. Unless the error is Permanent, the outbox tries again.
	Send(ctx context.Context, out *Delivery) error
}

// Lists decides what becomes of the letters that lists have queued.
type Lists interface {
	// IsWithdrawn reports whether a letter must no longer be sent.
	IsWithdrawn(out *Delivery) bool
	// GiveUp deals with a subscriber to whom a letter cannot be delivered.
	GiveUp(out *Delivery, cause string) error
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

// Permanent tells the outbox that trying again will not mend an error of Send.
// A private letter then comes back, and a subscriber is taken off the list.
func Permanent(err error) error { return queue.Permanent(err) }

// HostDown is an error of Send that would be the same for every letter to a host.
type HostDown struct {
	Host  string
	Cause error
}

func (h HostDown) Error() string { return h.Cause.Error() }
func (h HostDown) Unwrap() error { return h.Cause }

// Flush sends a host's letters that are due, and returns when the next letter is due.
func (o *Outbox) Flush(ctx context.Context, host string) (next time.Time) {
	g := o.gateway
	q := g.Queues.Get(host)
	var down error
	q.Carrier = queue.CarrierFunc(func(ctx context.Context, file *os.File) error {
		if down != nil {
			return down
		}
		err := o.send(ctx, file)
		if failure := (HostDown{}); errors.As(err, &failure) && failure.Host == host {
			down = err
		}
		return err
	})
	q.MaxAttempts = maxAttempts
	q.Notify = func(item queue.Item) error {
		return withLetter(g, filepath.Join(q.Dir, item.Name), func(letter *Delivery) error { return o.noticeDelay(letter, item) })
	}
	q.GiveUp = func(item queue.Item) error {
		return withLetter(g, filepath.Join(q.Dir, item.Name), func(letter *Delivery) error { return o.giveUp(ctx, letter, item) })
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

func (o *Outbox) send(ctx context.Context, file *os.File) error {
	g := o.gateway
	letter, done, err := o.readToSend(ctx, file)
	if err != nil {
		return err
	}
	defer done()
	if o.lists.IsWithdrawn(letter) {
		return nil
	}
	letter.Sender, err = g.Mailboxes.Find(letter.From)
	switch {
	case letter.IsList && !letter.Sender.IsList && !errors.Is(err, gateway.ErrNameClash):
		// The list has left config.toml, but its keys remain.
		letter.Sender = g.Mailboxes.OfList(letter.From)
	case errors.Is(err, gateway.ErrNoMailbox), err == nil && !letter.IsList && letter.Sender.IsList:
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
