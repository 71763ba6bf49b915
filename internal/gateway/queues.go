package gateway

import (
	"context"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"echonntp/internal/node"
	"echonntp/internal/node/queue"
	"echonntp/internal/sys/disk"
	"echonntp/store"
)

const (
	// queueRest bounds a sleep, in case the clock jumps.
	queueRest = 10 * time.Minute
	// FailurePause is the wait after a failure when the back-off cannot be saved, as on a full disk.
	FailurePause = 30 * time.Second
)

// Queues is a gateway's queues of parcels, one for each host or link that it sends to.
type Queues struct {
	gateway *Gateway
}

// schedule says which hosts' queues to flush. The goroutine of Run owns it.
type schedule struct {
	due      map[string]time.Time
	flushing map[string]bool
	serial   string // the workSerial that Run last saw
}

type flushed struct {
	host string
	next time.Time
}

// Run flushes each host's queue in a goroutine of its own, when the queue has new work or a retry is due.
// flush returns the time of the next retry, or zero if the queue is empty.
func (qs Queues) Run(ctx context.Context, flush func(ctx context.Context, host string) (next time.Time)) {
	var running sync.WaitGroup
	defer running.Wait()
	s := schedule{due: map[string]time.Time{}, flushing: map[string]bool{}, serial: "none yet"}
	done := make(chan flushed)
	for {
		written := qs.gateway.Node.Store.Written()
		qs.noticeWork(&s)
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
					result := flushed{host, flush(ctx, host)}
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
func (qs Queues) noticeWork(s *schedule) {
	g := qs.gateway
	serial, err := queueNotes().Get(g, workSerial)
	if err != nil || serial == s.serial {
		return
	}
	// The note is committed before its parcels are in place. The committer holds the lock until then, so wait for the lock.
	if err := g.Node.Store.Update(func(*store.Tx) error { return nil }); err != nil {
		g.Log.Error("cannot wait for a change to the queues", "error", err)
	}
	s.serial = serial
	for _, host := range qs.Names() {
		s.due[host] = time.Now()
	}
}

// Prune removes a queue if it is empty. Under the store's lock no parcel is on its way in.
func (qs Queues) Prune(name string) error {
	dir := qs.Get(name).Dir
	return qs.gateway.Node.Store.Update(func(*store.Tx) error {
		disk.Sweep(dir)
		_ = os.Remove(dir) // fails if something waits
		return nil
	})
}

// Get returns the queue with a name.
func (qs Queues) Get(name string) queue.Queue {
	return queue.Queue{Disk: qs.gateway.Disk, Dir: qs.gateway.Dir("queue", disk.EscapeName(name))}
}

// Names returns the names of the gateway's queues, empty queues too.
func (qs Queues) Names() (names []string) {
	entries, _ := os.ReadDir(qs.gateway.Dir("queue")) // there is none before the first parcel
	for _, entry := range entries {
		if name, err := url.PathUnescape(entry.Name()); err == nil && entry.IsDir() {
			names = append(names, name)
		}
	}
	return names
}

// Has reports whether a queue may hold parcels. Prune removes an empty queue.
func (qs Queues) Has(name string) bool { return disk.Exists(qs.Get(name).Dir) }

// HasParcel reports whether some queue holds a file.
func (qs Queues) HasParcel(file string) bool {
	return slices.ContainsFunc(qs.Names(), func(name string) bool { return disk.Exists(filepath.Join(qs.Get(name).Dir, file)) })
}

// Drain gives send each parcel of a queue now. It is for a network without
// mailboxes, and fails if any parcel is left for next time.
func (qs Queues) Drain(ctx context.Context, name string, send func(context.Context, *os.File) error) error {
	q := qs.Get(name)
	q.Carrier = queue.CarrierFunc(send)
	result, err := q.Flush(ctx, true)
	if len(result.Failed) > 0 {
		return errors.New(result.Failed[0].Error)
	}
	return err
}

// AllQueues returns the queues of a node's gateways, by network and name.
func AllQueues(n *node.Node, networks []Network) map[string]queue.Queue {
	queues := map[string]queue.Queue{}
	for _, network := range networks {
		g := network.On(n)
		for _, name := range g.Queues.Names() {
			queues[g.Name+" "+name] = g.Queues.Get(name)
		}
	}
	return queues
}
