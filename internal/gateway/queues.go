package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"echonntp/internal/node/queue"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

const (
	// queueRest bounds a sleep, for a clock that jumps.
	queueRest = 10 * time.Minute
	// failurePause stands in for the back-off when that cannot be saved, as on a full disk.
	failurePause = 30 * time.Second
	// maxAttempts is two weeks of trying. Counting attempts leaves out the time that the node is off.
	maxAttempts = 2000
	// Each host's queue is sent at once, and a list's post is in all of them. So only
	// largeLettersAtOnce of the letters with more text than largeLetter are in memory.
	largeLetter, largeLettersAtOnce = 16 << 10, 8
)

// Permanent marks an error of Send as one that trying again will not mend.
// A private letter then comes back, and a subscriber is taken off the list.
func Permanent(err error) error { return queue.Permanent(err) }

// HostDown is an error of Send that would be the same for every letter to a host.
type HostDown struct {
	Host  string
	Cause error
}

func (h HostDown) Error() string { return h.Cause.Error() }
func (h HostDown) Unwrap() error { return h.Cause }

// Run serves a listener, forwards the lists' posts and sends what is queued, until ctx ends.
func (g *Gateway) Run(ctx context.Context, listener net.Listener) error {
	g.listening = listener.Addr().String()
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	running.Go(func() { g.runLists(ctx) })
	running.Go(func() { g.runQueues(ctx) })
	return g.Driver.(Host).Serve(ctx, listener)
}

func (g *Gateway) runLists(ctx context.Context) {
	for len(g.lists) > 0 {
		changed := g.node.Store.Changed()
		var retry <-chan time.Time
		for _, list := range g.lists {
			if err := list.forward(ctx); err != nil && ctx.Err() == nil {
				g.Log.Error("cannot forward posts to a list", "list", list.Address, "error", err)
				changed, retry = nil, time.After(failurePause)
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
		case <-retry:
		}
	}
}

// schedule says which hosts' queues to flush. The goroutine of runQueues owns it.
type schedule struct {
	due      map[string]time.Time
	flushing map[string]bool
	serial   string // of the last work that it has seen
}

type flushed struct {
	host string
	next time.Time
}

// runQueues flushes each host's queue in a goroutine of its own, when it has new work or a retry is due.
func (g *Gateway) runQueues(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	s := schedule{due: map[string]time.Time{}, flushing: map[string]bool{}, serial: "none yet"}
	done := make(chan flushed)
	for {
		written := g.node.Store.Written()
		g.noticeWork(&s)
		var next time.Time
		for host, due := range s.due {
			switch {
			case s.flushing[host]:
			case due.After(time.Now()) && time.Until(due) <= queueRest:
				next = queue.Earlier(next, due)
			default:
				s.flushing[host] = true
				delete(s.due, host)
				running.Go(func() {
					result := flushed{host, g.flush(ctx, host)}
					select {
					case done <- result:
					case <-ctx.Done():
					}
				})
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-written:
		case <-queue.Alarm(next, queueRest):
		case result := <-done:
			delete(s.flushing, result.host)
			if !result.next.IsZero() {
				s.due[result.host] = queue.Earlier(s.due[result.host], result.next)
			}
		}
	}
}

// noticeWork makes every queue due if any process has queued something.
func (g *Gateway) noticeWork(s *schedule) {
	serial, err := g.Note(spaceQueue, workSerial)
	if err != nil || serial == s.serial {
		return
	}
	// The note is committed before its parcels are in place. The lock is held until they are.
	if err := g.node.Store.Update(func(*store.Tx) error { return nil }); err != nil {
		g.Log.Error("cannot wait for a change to the queues", "error", err)
	}
	s.serial = serial
	for _, host := range g.queueNames() {
		s.due[host] = time.Now()
	}
}

// flush sends a host's letters that are due, and returns when to do so again.
func (g *Gateway) flush(ctx context.Context, host string) (next time.Time) {
	q := g.queue(host)
	var down error
	q.Carrier = queue.CarrierFunc(func(ctx context.Context, file *os.File) error {
		if down != nil {
			return down
		}
		err := g.send(ctx, file)
		if failure := (HostDown{}); errors.As(err, &failure) && failure.Host == host {
			down = err
		}
		return err
	})
	q.MaxAttempts = maxAttempts
	q.Notify = func(item queue.Item) error {
		return g.withLetter(filepath.Join(q.Dir, item.Name), func(letter *Outgoing) error { return g.noticeDelay(letter, item) })
	}
	q.GiveUp = func(item queue.Item) error {
		return g.withLetter(filepath.Join(q.Dir, item.Name), func(letter *Outgoing) error { return g.giveUp(ctx, letter, item) })
	}
	result, err := q.Flush(ctx, false)
	if result.Sent > 0 {
		g.Log.Info("sent letters", "host", host, "count", result.Sent)
	}
	if len(result.Failed) > 0 {
		g.Log.Warn("cannot send letters", "host", host, "count", len(result.Failed), "error", result.Failed[0].Error)
	}
	if err == nil && result.Next.IsZero() {
		err = g.prune(q.Dir)
	}
	if err != nil {
		g.Log.Error("cannot work a queue", "host", host, "error", err)
		return time.Now().Add(failurePause)
	}
	return result.Next
}

// prune removes a queue if it is empty. Under the store's lock no parcel is on its way in.
func (g *Gateway) prune(dir string) error {
	return g.node.Store.Update(func(*store.Tx) error {
		disk.Sweep(dir)
		_ = os.Remove(dir) // fails if something waits
		return nil
	})
}

func (g *Gateway) send(ctx context.Context, file *os.File) error {
	letter, done, err := g.readToSend(ctx, file)
	if err != nil {
		return err
	}
	defer done()
	if g.isWithdrawn(letter) {
		return nil
	}
	letter.Sender, err = g.Mailbox(letter.From)
	switch {
	case letter.IsList && letter.Sender.List == nil && !errors.Is(err, ErrNameClash):
		// The list has left config.toml, but its keys remain.
		at := Address{letter.From, g.host}
		letter.Sender = Mailbox{at, letter.From + " list", &List{Link: Link{gateway: g}, Address: at}}
	case errors.Is(err, ErrNoMailbox), err == nil && !letter.IsList && letter.Sender.List != nil:
		return Permanent(fmt.Errorf("there is no account %s", letter.From))
	case err != nil:
		return err
	}
	err = g.Driver.(Host).Send(ctx, letter)
	if errors.Is(err, ErrPrivateHost) {
		return Permanent(err)
	}
	return err
}

// readToSend reads a queued letter. A list's large letter first waits for a place, which done gives back.
func (g *Gateway) readToSend(ctx context.Context, file *os.File) (letter *Outgoing, done func(), err error) {
	info, err := file.Stat()
	if err != nil {
		return nil, nil, err
	}
	done = func() {}
	if info.Size() > largeLetter && isFromList(file) {
		select {
		case g.largeLetters <- struct{}{}:
			done = func() { <-g.largeLetters }
		case <-ctx.Done():
			return nil, nil, ctx.Err()
		}
	}
	letter, err = g.readLetter(file)
	if err != nil {
		done()
	}
	return letter, done, err
}

// isWithdrawn reports whether a post's subscriber has left meanwhile, or the post was removed, or has gone with its attachments.
func (g *Gateway) isWithdrawn(letter *Outgoing) bool {
	list := g.lists[letter.From]
	if !letter.IsPost() || list == nil {
		return false
	}
	if !list.Has(letter.Recipient) || g.node.WasRemoved(letter.ID) {
		return true
	}
	return len(letter.Files) > 0 && fault.IsInput(g.node.WithMail(letter.ID, func(*io.SectionReader) error { return nil }))
}
