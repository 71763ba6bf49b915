package gateway

import (
	"crypto/rand"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"

	"echonntp/envelope"
	"echonntp/internal/sys/disk"
	"echonntp/store"
)

// Parcel is a file for a queue.
type Parcel struct {
	Queue, Name string
	Content     []byte
	Rest        []byte                // follows Content, and may be shared with other parcels
	Files       []envelope.Attachment // come last
}

// Work is parcels to queue and notes to set. Either all of the work is done, or none.
type Work struct {
	Parcels []Parcel
	Notes   []Note
}

// Commit does some work durably.
func (g *Gateway) Commit(work Work) error {
	return CommitAll(g.Node.Store, map[*Gateway]*Work{g: &work}, nil)
}

// CommitAll does the work of several gateways in one transaction. check, if set, runs first
// in that transaction, and can stop it.
func CommitAll(s *store.Store, works map[*Gateway]*Work, check func(*store.Tx) error) error {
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
			if err := g.SetNotesIn(tx, work.notesWithSerial(g)); err != nil {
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
	return append(slices.Clone(w.Notes), queueNotes().Note(workSerial, rand.Text()[:8]))
}

func (p Parcel) write(w io.Writer) error {
	for _, piece := range [][]byte{p.Content, p.Rest} {
		if _, err := w.Write(piece); err != nil {
			return err
		}
	}
	for _, file := range p.Files {
		if _, err := io.CopyN(w, io.NewSectionReader(file.Content, 0, file.Size), file.Size); err != nil {
			return err
		}
	}
	return nil
}
