package store

import (
	"fmt"

	"echonntp/internal/sys/disk"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/index"
	"echonntp/store/internal/journal"
	"echonntp/store/internal/steps"
)

func (s *Store) matchesJournal(db *index.DB) bool {
	indexed, _, indexErr := db.JournalPosition()
	onDisk, err := s.journal.Position()
	return indexErr == nil && err == nil && indexed == onDisk
}

// followJournal makes the index and the journal agree, by updating whichever is behind. It also rewrites a journal that has
// doubled.
func (tx *Tx) followJournal() error {
	indexed, compactSize, err := tx.index.JournalPosition()
	if err != nil {
		return err
	}
	onDisk, err := tx.store.journal.Position()
	if err != nil {
		return err
	}
	order := onDisk.Compare(indexed)
	switch {
	case order > 0:
		// A rewrite drops the records that removed marks and notes, so an index that missed a rewrite must start empty.
		return tx.loadJournal(indexed.Rewrites > 0 && onDisk.Rewrites > indexed.Rewrites)
	case order < 0 || onDisk.Size == 0:
		return tx.rewriteJournal()
	case onDisk.Size > 2*compactSize+journal.Slack:
		return errs.IgnoreFullDisk(tx.rewriteJournal())
	}
	return nil
}

// loadJournal applies the journal to the index, and then rewrites the journal. A journal with damaged lines is first copied to
// journal.damaged, which Check reports.
func (tx *Tx) loadJournal(fromEmpty bool) error {
	if fromEmpty {
		if err := tx.index.ClearRecords(); err != nil {
			return err
		}
	}
	path := tx.store.journal.Path
	damaged, err := tx.store.journal.Read(tx.index.Apply)
	if err != nil {
		return errs.Cannot(err, "load", path)
	}
	if damaged > 0 {
		_ = disk.Copy(path, path+".damaged") // an earlier copy is not overwritten
	}
	return tx.rewriteJournal()
}

// rewriteJournal replaces the journal with what the index has.
func (tx *Tx) rewriteJournal() (err error) {
	defer errs.Wrap(&err, "rewrite the journal", "")
	indexed, _, err := tx.index.JournalPosition()
	if err != nil {
		return err
	}
	if err := tx.store.forgetFinishedSteps(); err != nil {
		return err
	}
	written, err := tx.store.journal.Rewrite(indexed, tx.index.EachRecord)
	if err != nil {
		return err
	}
	return tx.index.JournalRewritten(written)
}

// record changes the index now, and the journal with the commit.
func (tx *Tx) record(r journal.Record) error {
	tx.journal = append(tx.journal, r.String()...)
	return tx.index.Apply(r)
}

// saveJournal adds the step that appends the transaction's records.
func (tx *Tx) saveJournal() error {
	if len(tx.journal) == 0 {
		return nil
	}
	position, _, err := tx.index.JournalPosition()
	if err != nil {
		return err
	}
	if err := tx.checkWritable(journal.Name, disk.Private); err != nil {
		return err
	}
	text := string(tx.journal) + journal.End
	tx.steps = append(tx.steps, steps.Step{Path: journal.Name, Text: text, Offset: position.Size})
	return tx.index.JournalGrown(len(text))
}

func (tx *Tx) checkJournal(report func(Finding)) error {
	path := tx.store.journal.Path
	if disk.Exists(path + ".damaged") {
		report(Finding{"the journal had damaged lines when the index was rebuilt, so some flags or notes may be lost", "delete " + path + ".damaged"})
	}
	damaged, err := tx.store.journal.Read(func(journal.Record) error { return nil })
	if damaged > 0 {
		report(Finding{fmt.Sprintf("%s has %d damaged lines", path, damaged), cureReindex})
	}
	return err
}
