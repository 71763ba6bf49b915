package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/node/copies"
	"echonntp/internal/sys/disk"
	"echonntp/store"
	"echonntp/store/listing"
)

const (
	// A batch ends at either bound, which keeps memory and each commit small.
	batchMessages = 100
	batchBytes    = 256 << 10
)

// File describes an attachment.
type File struct {
	Name string `json:"name"`
	Size int64  `json:"size"`
	Type string `json:"type,omitempty"` // only a private letter's file has one
}

// MediaType returns the file's own type, or else the type that its name stands for.
func (f File) MediaType() string { return cmp.Or(f.Type, convert.MediaTypeOf(f.Name)) }

// StandIn returns a line of text for a network that cannot carry the file.
func (f File) StandIn() string {
	return fmt.Sprintf("[The attachment %q, %d bytes, is only in Echomail.]", f.Name, f.Size)
}

// Message is a group's message on its way out.
type Message struct {
	*envelope.Message
	Date  time.Time // the message's Date field, or else the time of its arrival
	Files []File

	Source copies.Source // zero for a message that was written in Echomail
	Number uint32        // in the group
	// Parent is ReplyTo, or the copy that the node kept if ReplyTo names a dropped copy.
	Parent string
	Mark   Mark
}

// Author returns who wrote the message. The name is never empty.
func (m Message) Author() convert.Author { return copies.AuthorOf(m.Message) }

// StandIns returns a line of text for each file.
func StandIns(files []File) (lines []string) {
	for _, file := range files {
		lines = append(lines, file.StandIn())
	}
	return lines
}

func (l Link) cursorKey(follower string) cursorKey { return cursorKey{follower, l.Place, l.Group.ID} }

// Newest returns the last number that the group has given out.
func (l Link) Newest() (uint32, error) {
	group, err := l.gateway.Node.Store.FolderByID(l.Group.ID)
	if err != nil {
		return 0, fmt.Errorf("cannot follow %s: %w", l.Group.Name, err)
	}
	return group.Next - 1, nil
}

// Begin makes a new follower start from now. It does nothing for a follower that has begun.
func (l Link) Begin(follower string) error {
	_, begun, err := l.Position(follower)
	if err != nil || begun {
		return err
	}
	newest, err := l.Newest()
	if err != nil {
		return err
	}
	return l.StartAfter(follower, newest)
}

// StartAfter makes a follower start after a number, whether or not the follower had begun.
func (l Link) StartAfter(follower string, number uint32) error {
	return l.gateway.SetNotes(cursorNotes().Note(l.cursorKey(follower), cursor{Start: number, Last: number}))
}

// End deletes a follower's cursor.
func (l Link) End(follower string) error {
	return l.gateway.SetNotes(cursorNotes().Deletion(l.cursorKey(follower)))
}

// Position returns the last number that a follower has had, if the follower has begun.
func (l Link) Position(follower string) (last uint32, begun bool, err error) {
	c, begun, err := l.cursorOf(follower)
	return c.Last, begun, err
}

// HasTaken reports whether some follower has had the message at one of the places.
func (g *Gateway) HasTaken(places []store.Location) (hasTaken bool, err error) {
	if !disk.Exists(g.Dir()) {
		return false, nil
	}
	err = g.Exclusively(func() error { // a scan that is under way may have read the message
		cursors, err := g.cursors()
		for key, c := range cursors {
			hasTaken = hasTaken || slices.ContainsFunc(places, func(at store.Location) bool {
				return at.Folder == key.Group && (at.Number > c.Start && at.Number <= c.Last || at.Number <= c.Backlog)
			})
		}
		return err
	})
	return hasTaken, err
}

// Follow gives pack the messages that a follower has not had, in batches, and
// commits each batch's work together with the follower's progress. So each
// message is queued exactly once. Messages that came from the link's own place
// are left out. With backlog, Follow includes the messages from before the follower began.
// Only one Follow at a time may run for a follower. pack runs during a turn; see WithTurn.
func (l Link) Follow(ctx context.Context, follower string, backlog bool, pack func([]Message) (Work, error)) error {
	if err := l.Begin(follower); err != nil {
		return err
	}
	c, _, err := l.cursorOf(follower)
	if err != nil {
		return err
	}
	newest, err := l.Newest()
	if err != nil || c.Last >= newest && !backlog {
		return err
	}
	list, err := l.Listing()
	if err != nil {
		return err
	}
	follow := func(progress *uint32, end uint32) error {
		for *progress < end && ctx.Err() == nil {
			entries, size, covered := nextBatch(list, *progress+1, end)
			err := l.gateway.WithTurn(ctx, size, func() error {
				messages, covered, err := l.readBatch(entries, covered)
				if err != nil {
					return err
				}
				work, err := pack(messages)
				if err != nil {
					return err
				}
				*progress = covered
				work.Notes = append(work.Notes, cursorNotes().Note(l.cursorKey(follower), c))
				return l.gateway.Commit(work)
			})
			if err != nil {
				return err
			}
		}
		return ctx.Err()
	}
	if backlog {
		if err := follow(&c.Backlog, c.Start); err != nil {
			return err
		}
	}
	return follow(&c.Last, newest)
}

// Listing returns a snapshot of the group.
func (l Link) Listing() (*listing.List, error) {
	s := l.gateway.Node.Store
	group, err := s.FolderByID(l.Group.ID)
	if err != nil {
		return nil, err
	}
	return s.List(group, store.Viewer{})
}

// nextBatch returns a batch from the numbers low to high, the size of its mail files, and the last number that it covers.
func nextBatch(list *listing.List, low, high uint32) (entries []listing.Entry, size int64, covered uint32) {
	for _, entry := range list.Between(low, high) {
		if len(entries) == batchMessages || size >= batchBytes {
			return entries, size, entry.Number - 1
		}
		entries = append(entries, entry)
		size += int64(entry.Size)
	}
	return entries, size, high
}

// readBatch returns the messages of a batch that are to go out, and the last number that they cover. That number is less
// than last if the texts fill the batch early: a small mail file can stand for a megabyte of trailing spaces.
func (l Link) readBatch(entries []listing.Entry, last uint32) (messages []Message, covered uint32, err error) {
	size := 0
	for _, entry := range entries {
		if size >= batchBytes {
			return messages, entry.Number - 1, nil
		}
		message, err := l.Read(entry)
		switch {
		case errors.Is(err, store.ErrNotFound):
		case errors.Is(err, store.ErrDamaged), errors.Is(err, convert.ErrDamaged):
			l.gateway.Log.Error("a gateway passes over a damaged message", "group", l.Group.Name, "number", entry.Number, "error", err)
		case err != nil:
			return nil, 0, err
		case message.Source.Network == copies.ArchiveNetwork:
		case message.Source.Network != l.gateway.Name || message.Source.Place != l.Place:
			messages = append(messages, message)
			size += len(message.Text)
		}
	}
	return messages, last, nil
}

// Read returns the message of an entry in the group's listing.
func (l Link) Read(entry listing.Entry) (message Message, err error) {
	err = l.gateway.Node.Reader.WithOriginalOf(l.Group, entry, func(stored *convert.Stored) error {
		date, dated := stored.Message.Date()
		if !dated {
			date = time.Unix(entry.Arrived, 0).UTC()
		}
		message = Message{Message: stored.Message, Date: date, Source: copies.SourceOf(stored.Message), Number: entry.Number}
		return stored.Attachments(func(name string, size int64, _ io.Reader) error {
			message.Files = append(message.Files, File{Name: name, Size: size})
			return nil
		})
	})
	if err != nil {
		return message, err
	}
	if message.Parent, err = copies.Canonical(l.gateway.Node.Store, message.ReplyTo()); err != nil {
		return message, err
	}
	message.Mark, err = l.markOf(message)
	return message, err
}

// WithFilesOf calls use with the attachments of a group's message. If the node no
// longer has the message, the error is of the kind fault.Input.
func (g *Gateway) WithFilesOf(ctx context.Context, msgid string, use func([]envelope.Attachment) error) error {
	spool := g.NewSpool()
	defer spool.Close()
	var files []envelope.Attachment
	copyFiles := func(stored *convert.Stored) error {
		return stored.Attachments(func(name string, _ int64, content io.Reader) error {
			start := spool.Size()
			size, err := io.Copy(spool, content)
			files = append(files, envelope.Attachment{Name: name, Size: size, Content: io.NewSectionReader(spool, start, size)})
			return err
		})
	}
	size, err := g.mailSize(msgid)
	if err != nil {
		return err
	}
	if err := g.WithTurn(ctx, size, func() error { return g.Node.Reader.WithOriginal(msgid, copyFiles) }); err != nil {
		return err
	}
	return use(files)
}

// WithPost calls use with a group's message. If the node no longer has the message, the error is of the kind fault.Input.
// The message's text is in memory meanwhile, so a large message needs WithTurn.
func (g *Gateway) WithPost(msgid string, use func(*convert.Stored) error) error {
	return g.Node.Reader.WithOriginal(msgid, use)
}
