package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/node"
	"echonntp/store"
	"echonntp/store/listing"
)

// A batch ends at either bound, which keeps memory and each commit small.
const (
	batchMessages = 100
	batchBytes    = 256 << 10
)

// Message is a group's message on its way out.
type Message struct {
	*envelope.Message
	Date   time.Time // its own, or else its arrival
	Source node.Source
	// Attachments has a line of text for each, as other networks carry none.
	Attachments []string
}

// cursor is how far one follower has come.
type cursor struct {
	start   uint32 // the last number from before it began
	backlog uint32 // the last of those that it has had since
	last    uint32
}

func (l Link) cursorName(follower string) string {
	return fmt.Sprint(follower, " ", l.Place, " ", l.Group.ID)
}

func (l Link) cursorNote(follower string, c cursor) Note {
	return Note{"cursor", l.cursorName(follower), fmt.Sprint(c.start, c.backlog, c.last)}
}

// Begin makes a new follower start from now. It does nothing for one that has begun.
func (l Link) Begin(follower string) error {
	_, _, err := l.cursor(follower)
	return err
}

// Restart makes a follower start from now, whether or not it had begun.
func (l Link) Restart(follower string) error {
	if err := l.Commit(Work{Notes: []Note{{"cursor", l.cursorName(follower), ""}}}); err != nil {
		return err
	}
	return l.Begin(follower)
}

func (l Link) cursor(follower string) (c cursor, group store.Folder, err error) {
	note, noteErr := l.Note("cursor", l.cursorName(follower))
	group, err = l.Node.Store.FolderByID(l.Group.ID)
	if err = errors.Join(noteErr, err); err != nil {
		return c, group, err
	}
	if note != "" {
		_, err = fmt.Sscan(note, &c.start, &c.backlog, &c.last)
		return c, group, err
	}
	c = cursor{start: group.Next - 1, last: group.Next - 1}
	return c, group, l.Commit(Work{Notes: []Note{l.cursorNote(follower, c)}})
}

// Follow gives pack the messages that a follower has not had, in batches, and
// commits each batch's work together with the follower's progress. So each
// message is queued exactly once. Messages that came from the link's own place
// are left out. With backlog it includes those from before the follower began.
// One follower must not run twice at a time.
func (l Link) Follow(ctx context.Context, follower string, backlog bool, pack func([]Message) (Work, error)) error {
	c, group, err := l.cursor(follower)
	if err != nil || c.last+1 >= group.Next && !backlog {
		return err
	}
	list, err := l.Node.Store.List(group, store.Viewer{})
	if err != nil {
		return err
	}
	follow := func(progress *uint32, end uint32) error {
		for *progress < end && ctx.Err() == nil {
			var messages []Message
			if messages, *progress, err = l.read(list, *progress+1, end); err != nil {
				return err
			}
			work, err := pack(messages)
			if work.Notes = append(work.Notes, l.cursorNote(follower, c)); err == nil {
				err = l.Commit(work)
			}
			if err != nil {
				return err
			}
		}
		return ctx.Err()
	}
	if backlog {
		if err := follow(&c.backlog, c.start); err != nil {
			return err
		}
	}
	return follow(&c.last, group.Next-1)
}

// read returns a batch from the numbers low to high, and the last number that it covers.
func (l Link) read(list *listing.List, low, high uint32) (messages []Message, covered uint32, err error) {
	size := 0
	for _, entry := range list.Between(low, high) {
		if len(messages) == batchMessages || size >= batchBytes {
			return messages, entry.Number - 1, nil
		}
		message, err := l.readMessage(entry)
		switch {
		case errors.Is(err, store.ErrNotFound):
		case errors.Is(err, store.ErrDamaged), errors.Is(err, convert.ErrDamaged):
			l.Node.Log.Error("a gateway passes over a damaged message", "group", l.Group.Name, "number", entry.Number, "error", err)
		case err != nil:
			return nil, 0, err
		case message.Source.Network != l.Network || message.Source.Place != l.Place:
			messages, size = append(messages, message), size+len(message.Raw)
		}
	}
	return messages, high, nil
}

func (l Link) readMessage(entry listing.Entry) (message Message, err error) {
	err = l.Node.WithOriginalOf(l.Group, entry, func(stored *convert.Stored) error {
		date, dated := stored.Message.Date()
		if !dated {
			date = time.Unix(entry.Arrived, 0).UTC()
		}
		message = Message{Message: stored.Message, Date: date, Source: node.SourceOf(stored.Message)}
		return stored.Attachments(func(name string, size int64, _ io.Reader) error {
			message.Attachments = append(message.Attachments, fmt.Sprintf("[The attachment %q, %d bytes, is only in Echomail.]", name, size))
			return nil
		})
	})
	return message, err
}
