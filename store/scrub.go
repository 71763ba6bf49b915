package store

import (
	"cmp"

	"echonntp/store/internal/errs"
)

// Scrub clears what was deleted out of the journal, state.db and its log. It writes those files anew, and other writers
// wait meanwhile. On a full disk Scrub clears what it can, and returns the error.
func (s *Store) Scrub() (err error) {
	defer errs.Wrap(&err, "clear deleted text out of state.db and the journal", "")
	journalErr := s.Update((*Tx).rewriteJournal)
	if err := s.lock.Acquire(); err != nil {
		return err
	}
	defer s.lock.Release()
	db, err := s.currentIndex()
	if err != nil {
		return err
	}
	vacuumErr := db.Vacuum()
	return cmp.Or(db.EmptyLog(), vacuumErr, journalErr)
}
