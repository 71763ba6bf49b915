package misfin

import (
	"context"
	"path/filepath"
	"sync"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/node"
	"echonntp/internal/node/queue"
)

const (
	queueTick = time.Second
	// failurePause stands in for the back-off when that cannot be saved, as on a full disk.
	failurePause = 30 * time.Second
	// maxAttempts is two weeks of trying. Counting attempts leaves out the time that the node is off.
	maxAttempts = 2000
)

// runQueues forwards the lists' posts and flushes each host's queue, until ctx ends.
func (g *Gateway) runQueues(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	var flushing sync.Map
	for pause := time.Duration(0); wait(ctx, pause); {
		pause = queueTick
		for _, l := range g.lists {
			if err := l.forward(ctx); err != nil && ctx.Err() == nil {
				g.seam.Node.Log.Error("cannot forward posts to a Misfin list", "list", l.address, "error", err)
				pause = failurePause
			}
		}
		for _, host := range g.seam.Queues() {
			if _, busy := flushing.LoadOrStore(host, true); !busy {
				running.Go(func() {
					g.flush(ctx, host)
					flushing.Delete(host)
				})
			}
		}
	}
}

// wait reports whether a pause ran its course.
func wait(ctx context.Context, pause time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(pause):
		return true
	}
}

func (g *Gateway) flush(ctx context.Context, host string) {
	c := &carrier{Gateway: g}
	q := g.seam.Queue(host, queue.CarrierFunc(c.Send))
	q.MaxAttempts = maxAttempts
	q.Notify = func(item queue.Item) error { return g.noticeDelay(filepath.Join(q.Dir, item.Name), item) }
	q.GiveUp = func(item queue.Item) error { return g.giveUp(filepath.Join(q.Dir, item.Name), item) }
	result, err := q.Flush(ctx, false)
	if left, _ := q.Items(); err == nil && len(left) == 0 {
		err = g.seam.Prune(host) // else every host ever written to would be looked at each second
	}
	log := g.seam.Node.Log.With("host", host)
	if result.Sent > 0 {
		log.Info("sent Misfin letters", "count", result.Sent)
	}
	if len(result.Failed) > 0 {
		log.Warn("cannot send Misfin letters", "count", len(result.Failed), "error", result.Failed[0].Error)
	}
	if err != nil {
		log.Error("cannot work a Misfin queue", "error", err)
		wait(ctx, failurePause)
	}
}

// noticeDelay tells an account that its letter waits. A list's letters show in status instead.
func (g *Gateway) noticeDelay(path string, item queue.Item) error {
	l, to, err := readLetter(path)
	if err != nil || l.IsList {
		return err
	}
	return g.notify(l, node.Notice("Not delivered yet: "+subjectOf(l.Text), "%d attempts to deliver your letter to %s have failed. "+
		"The last error was:\n\n> %s\n\nThe node keeps trying for two weeks, so do not send it again.\n", item.Attempts, to, item.Error))
}

// giveUp returns a letter to its account. For a list's it drops the subscriber, so that the owner is told once.
func (g *Gateway) giveUp(path string, item queue.Item) error {
	l, to, err := readLetter(path)
	if err == nil {
		// The next letter asks the first address again.
		err = g.seam.Commit(gateway.Work{Notes: []gateway.Note{{Space: spaceMoved, Name: to.key()}}})
	}
	switch list := g.lists[l.From]; {
	case err != nil:
		return err
	case !l.IsList:
		return g.notify(l, node.Notice("Not delivered: "+subjectOf(l.Text), "Your letter to %s cannot be delivered, "+
			"and the node has stopped trying:\n\n> %s\n\n%s", to, item.Error, l.Text))
	case list == nil || !list.has(to):
		return nil
	default:
		notice := node.Notice("Taken off a list: "+to.String(), "A letter from %s cannot be delivered to %s:\n\n> %s\n\n"+
			"To put the address back: echonntp misfin subscribe %s %[2]s\n", list.address, to, item.Error, l.From)
		if err := g.seam.Node.Tell("", notice); err != nil {
			return err
		}
		return list.drop(to)
	}
}

func (g *Gateway) notify(l letter, notice node.Letter) error {
	n := g.seam.Node
	notice.InReplyTo = l.InReplyTo
	if _, err := n.Accounts.Get(l.From); err != nil {
		return n.Tell("", node.Notice("Not delivered", "A Misfin letter of the account %s was not delivered: %v\n", l.From, err))
	}
	return n.Deliver(l.From, notice)
}
