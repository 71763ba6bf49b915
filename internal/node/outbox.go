package node

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"echonntp/internal/node/nncp"
	"echonntp/internal/node/queue"
)

// outboxTick finds retries that have come due, and the posts of other processes.
const outboxTick = time.Second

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
		total.Sent, total.Failed, err = total.Sent+result.Sent, append(total.Failed, result.Failed...), errors.Join(err, flushErr)
	}
	return total, err
}

// RunOutbox flushes until ctx ends.
func (n *Node) RunOutbox(ctx context.Context) {
	for pause := time.Duration(0); ; {
		select {
		case <-ctx.Done():
			return
		case <-n.queued:
		case <-time.After(pause):
		}
		pause = outboxTick
		// When the back-off cannot be saved, as on a full disk, this pause stands in for it.
		if _, err := n.Flush(ctx, false); err != nil {
			n.Log.Error("cannot work the outbox", "error", err)
			pause = 30 * outboxTick
		}
	}
}
