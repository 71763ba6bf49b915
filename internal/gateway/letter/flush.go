package letter

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"echonntp/internal/node/queue"
)

// cutAfter failed attempts, a post that fails again is also tried in its cut form.
const cutAfter = 4

// flush is one pass over a host's queue.
type flush struct {
	*Outbox
	host  string
	queue queue.Queue
	items []queue.Item // as they were when the pass began

	down     error            // the HostDown that ended the pass
	failures map[string]error // by file name; nil for a letter that was delivered
	waiting  map[parentKey][]string
}

// parentKey names a recipient's copy of a letter, as an answer to the letter would.
type parentKey struct {
	from, to string
	id       string // a post's msgid, or a private letter's Message-ID
}

func (d *Delivery) parentKey(id string) parentKey { return parentKey{d.From, d.Recipient.Key(), id} }

// carry is the queue's carrier.
func (f *flush) carry(ctx context.Context, file *os.File) error {
	err := f.down
	if err == nil {
		err = f.sendFile(ctx, file)
	}
	if failure := (HostDown{}); errors.As(err, &failure) && failure.Host == f.host {
		f.down = err
	}
	f.failures[filepath.Base(file.Name())] = err
	return err
}

func (f *flush) sendFile(ctx context.Context, file *os.File) error {
	letter, done, err := f.readToSend(ctx, file)
	if err != nil {
		return err
	}
	defer done()
	switch {
	case f.lists.IsWithdrawn(letter):
		return nil
	case f.awaitsParent(letter):
		return queue.ErrHeldBack
	case !letter.IsList:
		return f.send(ctx, letter)
	}
	err = f.sendWholeOrCut(ctx, letter)
	// The queue must know what became of the letter, even if the lists cannot note that.
	if failure := f.lists.Tried(letter, err == nil); failure != nil {
		f.gateway.Log.Error("cannot note how a subscriber is doing", "to", letter.Recipient, "error", failure)
	}
	return err
}

// sendWholeOrCut always tries the whole post first, so that an outage costs no subscriber an attachment.
func (f *flush) sendWholeOrCut(ctx context.Context, letter *Delivery) error {
	err := f.send(ctx, letter)
	if err == nil || !letter.IsPost() || ctx.Err() != nil || errors.As(err, new(HostDown)) || isGone(err) {
		return err
	}
	hasFailedOften := slices.ContainsFunc(f.items, func(item queue.Item) bool { return item.Name == letter.Name && item.Attempts >= cutAfter })
	cut := *letter
	// A network notes a letter's progress under the letter's name, and the cut form has its own progress.
	cut.Name, cut.Text, cut.Files = letter.Name+".cut", f.lists.Cut(letter.Outgoing), nil
	if !isRefused(err) && !hasFailedOften || cut.Text == letter.Text {
		return err
	}
	cutErr := f.send(ctx, &cut)
	if cutErr == nil {
		f.gateway.Log.Warn("a subscriber got a post only in its cut form", "to", letter.Recipient, "id", letter.ID, "error", err)
	}
	if cutErr == nil || isRefused(err) {
		return cutErr
	}
	return err
}

// awaitsParent reports whether the recipient has yet to get a letter that this letter answers.
func (f *flush) awaitsParent(letter *Delivery) bool {
	for _, id := range slices.Concat(letter.Ancestors, strings.Fields(letter.Parent)) {
		for _, name := range f.queuedAs(letter.parentKey(id)) {
			failure, wasTried := f.failures[name]
			// Only an earlier letter counts, so that two letters never wait for each other.
			if name < letter.Name && (!wasTried || failure != nil) {
				return true
			}
		}
	}
	return false
}

// queuedAs returns the file names of a letter. It reads the queue only once in a pass.
func (f *flush) queuedAs(key parentKey) []string {
	if f.waiting != nil {
		return f.waiting[key]
	}
	f.waiting = map[parentKey][]string{}
	for _, item := range f.items {
		// No answer waits for a letter that cannot be read.
		_ = withLetter(f.gateway, filepath.Join(f.queue.Dir, item.Name), func(letter *Delivery) error {
			key := letter.parentKey(letter.MessageID)
			if letter.IsPost() {
				key.id = letter.ID
			}
			f.waiting[key] = append(f.waiting[key], item.Name)
			return nil
		})
	}
	return f.waiting[key]
}
