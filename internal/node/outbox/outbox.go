// Package outbox hands the node's posts on to NNCP, and tries again after failures.
package outbox

import (
	"context"
	"errors"
	"path/filepath"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/internal/node"
	"echonntp/internal/node/nncp"
	"echonntp/internal/node/queue"
)

const (
	// outboxRest is the longest sleep, so that an envelope put in the outbox by hand is noticed.
	outboxRest = time.Minute
	// failurePause stands in for the back-off when that cannot be saved, as on a full disk.
	failurePause = 30 * time.Second
)

// Runner works the outboxes of one node.
type Runner struct{ node *node.Node }

// Of returns the runner of a node's outboxes.
func Of(n *node.Node) Runner { return Runner{n} }

// Queue returns the queue of an area's envelopes.
func (r Runner) Queue(area string) queue.Queue {
	settings := r.node.Config()
	return queue.Queue{
		Disk: r.node.Disk, Dir: filepath.Join(r.node.Root, node.OutboxDir(area)),
		Carrier: nncp.Carrier{Programs: settings.NNCP, Name: area, Area: settings.Areas[area]},
		Notify:  r.noticeUnsent,
	}
}

// Flush hands on the envelopes that are due. If now is set, it hands on every envelope.
func (r Runner) Flush(ctx context.Context, now bool) (total queue.Result, err error) {
	settings := r.node.Config()
	for _, area := range settings.AreaNames() {
		if !settings.Areas[area].Sends() {
			continue
		}
		result, flushErr := r.Queue(area).Flush(ctx, now)
		if result.Sent > 0 {
			r.node.Log.Info("handed posts on", "area", area, "count", result.Sent)
		}
		if len(result.Failed) > 0 {
			r.node.Log.Warn("cannot hand posts on; will try again", "area", area, "count", len(result.Failed), "error", result.Failed[0].Error)
		}
		total.Sent += result.Sent
		total.Failed = append(total.Failed, result.Failed...)
		total.Next = queue.Earlier(total.Next, result.Next)
		err = errors.Join(err, flushErr)
	}
	return total, err
}

// Run flushes whenever a post is made or a retry is due, until ctx ends.
func (r Runner) Run(ctx context.Context) {
	for {
		written := r.node.Store.Written()
		result, err := r.Flush(ctx, false)
		if err != nil {
			r.node.Log.Error("cannot work the outbox", "error", err)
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

// noticeUnsent tells a post's author that it is stuck in the outbox.
func (r Runner) noticeUnsent(item queue.Item) error {
	msgid := strings.TrimSuffix(item.Name, filepath.Ext(item.Name))
	author, err := r.node.PosterOf(msgid)
	if err != nil {
		return err
	}
	subject := msgid
	_ = r.node.Reader.Consult(msgid, func(stored *convert.Stored) error { // it may have been deleted here
		subject = stored.Message.Get("Subj")
		return nil
	})
	notice := node.Notice("Not sent yet: "+subject, "Your post is stored on this node, but %d attempts to hand it on have failed. The last error was:\n\n"+
		"> %s\n\nThe node keeps trying, so do not post it again. Its owner can see the outbox with \"echonntp status\", "+
		"and try at once with \"echonntp flush\".\n", item.Attempts, item.Error)
	notice.References = []string{convert.MessageID(msgid)}
	return r.node.Tell(author, notice)
}
