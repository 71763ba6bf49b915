package node

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"echonntp/internal/node/nncp"
	"echonntp/internal/node/queue"
)

const (
	// outboxRest bounds a sleep, for envelopes that someone put in the outbox by hand.
	outboxRest = time.Minute
	// failurePause stands in for the back-off when that cannot be saved, as on a full disk.
	failurePause = 30 * time.Second
)

// Outbox returns the queue of an area's envelopes.
func (n *Node) Outbox(area string) queue.Queue {
	settings := n.Config()
	return queue.Queue{
		Disk: n.Disk, Dir: filepath.Join(n.Root, outboxDir(area)),
		Carrier: nncp.Carrier{Programs: settings.NNCP, Name: area, Area: settings.Areas[area]},
		Notify:  n.noticeUnsent,
	}
}

// Flush hands on the envelopes that are due, or with now set all of them.
func (n *Node) Flush(ctx context.Context, now bool) (total queue.Result, err error) {
	settings := n.Config()
	for _, area := range settings.AreaNames() {
		if !settings.Areas[area].Sends() {
			continue
		}
		result, flushErr := n.Outbox(area).Flush(ctx, now)
		if result.Sent > 0 {
			n.Log.Info("handed posts on", "area", area, "count", result.Sent)
		}
		if len(result.Failed) > 0 {
			n.Log.Warn("cannot hand posts on; will try again", "area", area, "count", len(result.Failed), "error", result.Failed[0].Error)
		}
		total.Sent += result.Sent
		total.Failed = append(total.Failed, result.Failed...)
		total.Next = queue.Earlier(total.Next, result.Next)
		err = errors.Join(err, flushErr)
	}
	return total, err
}

// RunOutbox flushes whenever a post is made or a retry is due, until ctx ends.
func (n *Node) RunOutbox(ctx context.Context) {
	for {
		written := n.Store.Written()
		result, err := n.Flush(ctx, false)
		if err != nil {
			n.Log.Error("cannot work the outbox", "error", err)
			written, result.Next = nil, time.Now().Add(failurePause)
		}
		select {
		case <-ctx.Done():
			return
		case <-written:
		case <-queue.Alarm(result.Next, outboxRest):
		}
	}
}
