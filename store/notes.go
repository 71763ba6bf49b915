package store

import (
	"echonntp/store/internal/errs"
	"echonntp/store/internal/journal"
)

// Notes are small facts that callers keep beside the messages, so that a note and a message
// can change in one transaction. Notes live in the journal.

// Note returns the value of a name in a space, or "".
func (s *Store) Note(space, name string) (string, error) { return s.index.Load().Note(space, name) }

// Note is Store.Note within the transaction.
func (tx *Tx) Note(space, name string) (string, error) { return tx.index.Note(space, name) }

// SetNote sets the value of a name in a space. An empty value removes it.
func (tx *Tx) SetNote(space, name, value string) error {
	old, err := tx.Note(space, name)
	if err != nil || old == value {
		return err
	}
	return errs.Cannot(tx.record(journal.Note(space, name, value)), "write a note in", space)
}

// Notes returns every name and value in a space.
func (s *Store) Notes(space string) (map[string]string, error) { return s.index.Load().Notes(space) }

// ClearNotes empties a space.
func (tx *Tx) ClearNotes(space string) error {
	return errs.Cannot(tx.record(journal.ClearNotes(space)), "clear the notes in", space)
}

// NoteSpaces returns the name of every space that has a note.
func (s *Store) NoteSpaces() ([]string, error) { return s.index.Load().NoteSpaces() }
