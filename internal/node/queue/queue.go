// Package queue delivers the files of a directory, at least once each. It
// retries with back-off, and its state survives restarts.
package queue

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"echonntp/internal/sys/disk"
)

const (
	stateFile  = ".retry"
	firstPause = time.Second
	longPause  = 10 * time.Minute
	// noticeAfter is the number of failed attempts after which Notify is called. They take about half a minute.
	noticeAfter  = 5
	lockPatience = 10 * time.Minute
)

// Carrier takes files out of a queue.
type Carrier interface {
	// Send hands over one file. It is delivered, unless Send returns a ticket
	// for it, which only a Settler does.
	Send(ctx context.Context, file *os.File) (ticket string, err error)
}

// Settler is a Carrier that delivers in two steps.
type Settler interface {
	Carrier
	// Settle completes deliveries, and returns each one's failure or nil.
	Settle(ctx context.Context, tickets []string) []error
}

// ErrSendAgain is Settle's failure for a file that the carrier no longer has.
var ErrSendAgain = errors.New("it will be handed over again")

// ErrHeldBack is Send's failure for a file that must wait for an earlier file of its queue.
// That is no attempt, and the file is offered again whenever the queue is flushed.
var ErrHeldBack = errors.New("it waits for an earlier item")

// Item is a file that waits.
type Item struct {
	Name     string    `json:"name"`
	Queued   time.Time `json:"queued"`
	Attempts int       `json:"attempts"`
	Next     time.Time `json:"next_attempt,omitzero"`
	Error    string    `json:"last_error,omitempty"`
	Ticket   string    `json:"ticket,omitempty"` // Send took it, and only Settle is left
	Noticed  bool      `json:"noticed,omitempty"`
}

// due reports whether to try the item now. A Next that is too far ahead means that the clock was set back.
func (i Item) due(now time.Time) bool { return !i.Next.After(now) || i.Next.Sub(now) > longPause }

// Queue is a directory of files to deliver. To add one, rename it into Dir.
type Queue struct {
	Disk    disk.Disk
	Dir     string
	Carrier Carrier
	// Notify, if set, tells someone, once, of an item that keeps failing.
	Notify func(Item) error
	// GiveUp, if set, tells someone of an item that failed for good or MaxAttempts
	// times. Once it has, the item is removed. Without it, items wait for ever.
	GiveUp      func(Item) error
	MaxAttempts int
}

type permanentError struct{ error }

// Permanent marks a carrier's error as final: trying again will not help.
func Permanent(err error) error { return permanentError{err} }

// Items returns what waits, oldest first.
func (q Queue) Items() ([]Item, error) {
	entries, err := os.ReadDir(q.Dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var items []Item
	known := q.savedItems()
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && info.Mode().IsRegular() && !strings.HasPrefix(entry.Name(), ".") {
			item := known[entry.Name()]
			if !item.Queued.Equal(info.ModTime()) {
				item.Ticket = "" // it was for an earlier file of this name
			}
			item.Name, item.Queued = entry.Name(), info.ModTime()
			items = append(items, item)
		}
	}
	slices.SortStableFunc(items, func(a, b Item) int { return a.Queued.Compare(b.Queued) })
	return items, nil
}

// savedItems reads the state. Without the state, the worst is an early retry.
func (q Queue) savedItems() (items map[string]Item) {
	state, _ := os.ReadFile(filepath.Join(q.Dir, stateFile))
	_ = json.Unmarshal(state, &items)
	return items
}

// Result is what one Flush did.
type Result struct {
	Sent   int
	Failed []Item
	// Next is when to flush again. It is zero if nothing waits.
	Next time.Time
}

// Flush tries each item that is due. With now set it tries them all, after
// waiting for any other Flush.
func (q Queue) Flush(ctx context.Context, now bool) (Result, error) {
	patience := time.Duration(0)
	if now {
		patience = lockPatience
	}
	unlock, err := disk.LockDir(q.Dir, patience)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return Result{}, nil
	case !now && errors.Is(err, disk.ErrLocked):
		return Result{Next: time.Now().Add(firstPause)}, nil
	case err != nil:
		return Result{}, err
	}
	defer unlock()
	items, err := q.Items()
	if err != nil {
		return Result{}, err
	}
	waiting := map[string]Item{}
	for _, item := range items {
		waiting[item.Name] = item
	}
	items = slices.DeleteFunc(items, func(i Item) bool { return !now && !i.due(time.Now()) })
	if len(items) == 0 {
		return Result{Next: nextAttempt(waiting)}, nil
	}

	var result Result
	var heldBack []Item
	isAnyAbandoned := false
	for i, failure := range q.deliver(ctx, items) {
		item := items[i]
		path := filepath.Join(q.Dir, item.Name)
		isSent := failure == nil
		if isSent {
			failure = q.Disk.Remove(path)
		}
		if failure == nil || !disk.Exists(path) { // a withdrawn item has not failed
			if isSent {
				result.Sent++
			}
			delete(waiting, item.Name)
			continue
		}
		if errors.Is(failure, ErrHeldBack) {
			heldBack = append(heldBack, item)
			delete(waiting, item.Name)
			continue
		}
		if ctx.Err() == nil {
			item = q.failed(item, failure)
			result.Failed = append(result.Failed, item)
			if q.abandon(item, failure) {
				isAnyAbandoned = true
				delete(waiting, item.Name)
				continue
			}
		}
		waiting[item.Name] = item
	}
	result.Next = nextAttempt(waiting)
	for _, item := range heldBack {
		waiting[item.Name] = item
		if isAnyAbandoned || result.Next.IsZero() { // the earlier item may be gone
			result.Next = time.Now().Add(firstPause)
		}
	}
	return result, q.save(waiting)
}

func nextAttempt(waiting map[string]Item) (next time.Time) {
	for _, item := range waiting {
		next = Earlier(next, cmp.Or(item.Next, time.Now()))
	}
	return next
}

// Earlier returns the earlier of two times, of which zero means never.
func Earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

// Alarm returns a channel that gets a value at a time, or after limit if that is sooner or the time is zero.
func Alarm(at time.Time, limit time.Duration) <-chan time.Time {
	return time.After(time.Until(Earlier(at, time.Now().Add(limit))))
}

// deliver returns each item's failure, or nil.
func (q Queue) deliver(ctx context.Context, items []Item) []error {
	failures := make([]error, len(items))
	var hung error
	for i := range items {
		switch {
		case items[i].Ticket != "":
		case hung != nil:
			// A carrier that hung on one item would cost its whole time limit for each of the rest.
			failures[i] = hung
		default:
			items[i].Ticket, failures[i] = q.send(ctx, items[i].Name)
			if errors.Is(failures[i], context.DeadlineExceeded) || ctx.Err() != nil {
				hung = failures[i]
			}
		}
	}
	q.settle(ctx, items, failures)
	return failures
}

// settle fills in the failures of the items that have a ticket.
func (q Queue) settle(ctx context.Context, items []Item, failures []error) {
	var positions []int
	var tickets []string
	for i, item := range items {
		if item.Ticket != "" {
			positions = append(positions, i)
			tickets = append(tickets, item.Ticket)
		}
	}
	if len(tickets) == 0 {
		return
	}
	results := slices.Repeat([]error{ErrSendAgain}, len(tickets)) // if the tickets are an earlier carrier's
	if settler, ok := q.Carrier.(Settler); ok {
		results = settler.Settle(ctx, tickets)
	}
	for i, position := range positions {
		failures[position] = results[i]
		if errors.Is(results[i], ErrSendAgain) {
			items[position].Ticket = ""
		}
	}
}

// CarrierFunc is a Carrier that delivers in one step.
type CarrierFunc func(ctx context.Context, file *os.File) error

// Send delivers a file.
func (deliver CarrierFunc) Send(ctx context.Context, file *os.File) (string, error) {
	return "", deliver(ctx, file)
}

func (q Queue) failed(item Item, failure error) Item {
	item.Next = time.Now().Add(min(firstPause<<min(item.Attempts, 20), longPause))
	item.Attempts++
	item.Error = failure.Error()
	if item.Attempts >= noticeAfter && !item.Noticed && q.Notify != nil && !errors.As(failure, new(permanentError)) {
		item.Noticed = q.Notify(item) == nil
	}
	return item
}

// abandon removes an item that is past hope, and reports whether it did.
func (q Queue) abandon(item Item, failure error) bool {
	if q.GiveUp == nil || !errors.As(failure, new(permanentError)) && item.Attempts < q.MaxAttempts {
		return false
	}
	return q.GiveUp(item) == nil && q.Disk.Remove(filepath.Join(q.Dir, item.Name)) == nil
}

func (q Queue) save(waiting map[string]Item) error {
	maps.DeleteFunc(waiting, func(_ string, item Item) bool { return item.Attempts == 0 && item.Ticket == "" })
	path := filepath.Join(q.Dir, stateFile)
	if len(waiting) == 0 {
		return os.RemoveAll(path)
	}
	state, err := json.Marshal(waiting)
	if err != nil {
		return err
	}
	return q.Disk.WriteFile(path, state, disk.Shared)
}
