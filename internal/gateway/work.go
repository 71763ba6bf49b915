package gateway

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"slices"

	"echonntp/envelope"
	"echonntp/internal/node"
	"echonntp/internal/node/queue"
	"echonntp/internal/sys/disk"
	"echonntp/store"
)

// workSerial is a note that changes whenever parcels are queued, by any process.
const spaceQueue, workSerial = "queue", "serial"

// Parcel is a file for a queue.
type Parcel struct {
	Queue, Name string
	Content     []byte
	rest        []byte                // which follows Content, and which parcels may share
	files       []envelope.Attachment // which come last
}

// Note sets a name in one of the gateway's spaces. An empty value removes it.
type Note struct {
	Space, Name, Value string
}

// Work is what to queue and what to note, all or none.
type Work struct {
	Parcels []Parcel
	Notes   []Note
}

// space returns a space of the store's notes that is the gateway's own.
func (g *Gateway) space(name string) string { return "gateway " + g.Name + " " + name }

// Note returns the value of a name in one of the gateway's spaces, or "".
func (g *Gateway) Note(space, name string) (string, error) {
	return g.node.Store.Note(g.space(space), name)
}

// SetNotes sets notes durably.
func (g *Gateway) SetNotes(notes ...Note) error { return g.Commit(Work{Notes: notes}) }

func (g *Gateway) setNotes(tx *store.Tx, notes []Note) error {
	for _, note := range notes {
		if err := tx.SetNote(g.space(note.Space), note.Name, note.Value); err != nil {
			return err
		}
	}
	return nil
}

// Commit does some work durably.
func (g *Gateway) Commit(work Work) error {
	return commit(g.node.Store, map[*Gateway]*Work{g: &work}, nil)
}

// commit does the work of several gateways as one. check, if set, may stop it under the store's lock.
func commit(s *store.Store, works map[*Gateway]*Work, check func(*store.Tx) error) error {
	drafts := map[string]*store.Draft{} // by their paths in the root
	for g, work := range works {
		for _, parcel := range work.Parcels {
			draft, err := s.StageFile(parcel.write)
			if err != nil {
				return fmt.Errorf("cannot queue for %s: %w", parcel.Queue, err)
			}
			defer draft.Discard()
			drafts[filepath.Join("gateways", g.Name, "queue", disk.EscapeName(parcel.Queue), disk.EscapeName(parcel.Name))] = draft
		}
	}
	if err := s.Sync(slices.Collect(maps.Values(drafts))...); err != nil {
		return err
	}
	return s.Update(func(tx *store.Tx) error {
		if check != nil {
			if err := check(tx); err != nil {
				return err
			}
		}
		for path, draft := range drafts {
			if err := tx.Place(draft, path); err != nil {
				return err
			}
		}
		for g, work := range works {
			if err := g.setNotes(tx, work.notesWithSerial(g)); err != nil {
				return err
			}
		}
		return nil
	})
}

func (w Work) notesWithSerial(g *Gateway) []Note {
	if len(w.Parcels) == 0 || !g.HasMailboxes() {
		return w.Notes
	}
	return append(slices.Clone(w.Notes), Note{spaceQueue, workSerial, rand.Text()[:8]})
}

func (p Parcel) write(w io.Writer) error {
	for _, piece := range [][]byte{p.Content, p.rest} {
		if _, err := w.Write(piece); err != nil {
			return err
		}
	}
	for _, file := range p.files {
		if _, err := io.CopyN(w, io.NewSectionReader(file.Content, 0, file.Size), file.Size); err != nil {
			return err
		}
	}
	return nil
}

func (g *Gateway) queue(name string) queue.Queue {
	return queue.Queue{Disk: g.Disk, Dir: g.Dir("queue", disk.EscapeName(name))}
}

// queueNames returns the names of the gateway's queues, empty ones too.
func (g *Gateway) queueNames() (names []string) {
	entries, _ := os.ReadDir(g.Dir("queue")) // there is none before the first parcel
	for _, entry := range entries {
		if name, err := url.PathUnescape(entry.Name()); err == nil && entry.IsDir() {
			names = append(names, name)
		}
	}
	return names
}

// Drain gives send each parcel of a queue now. It is for a network without
// mailboxes, and fails if any is left for next time.
func (g *Gateway) Drain(ctx context.Context, name string, send func(context.Context, *os.File) error) error {
	q := g.queue(name)
	q.Carrier = queue.CarrierFunc(send)
	result, err := q.Flush(ctx, true)
	if len(result.Failed) > 0 {
		return errors.New(result.Failed[0].Error)
	}
	return err
}

// Queues returns the queues of a node's gateways, by network and name.
func Queues(n *node.Node, networks []Network) map[string]queue.Queue {
	queues := map[string]queue.Queue{}
	for _, network := range networks {
		g := network.on(n)
		for _, name := range g.queueNames() {
			queues[g.Name+" "+name] = g.queue(name)
		}
	}
	return queues
}
