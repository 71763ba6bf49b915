package store

import (
	"maps"
	"slices"
	"strconv"
	"time"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/clock"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/index"
	"echonntp/store/internal/journal"
	"echonntp/store/listing"
)

const (
	// spaceMissing notes, for each key that has marks but no message, the Unix time when sweepMarks first saw that.
	spaceMissing = "store missing"
	// keepMarksFor is how long the marks of a missing message wait for its file to be put back.
	keepMarksFor = 30 * 24 * time.Hour
)

// Mark changes the Flags and Keywords of a message as a viewer sees it. Setting Gone hides the message from that viewer for good.
// Mark does nothing to a message that is gone. change may be called more than once. Flags in a file's name change at once, even if
// the transaction fails.
func (tx *Tx) Mark(folderID uint32, viewer Viewer, number uint32, change func(listing.Entry) listing.Entry) (err error) {
	defer errs.Wrap(&err, "change a message's flags", "")
	folder, err := tx.folder(folderID)
	if err != nil {
		return err
	}
	before, err := tx.index.Entry(folderID, viewer, number)
	if err != nil || before.Gone {
		return errs.IgnoreNotFound(err)
	}
	after := change(before)
	after.Number = number
	if viewer.FileFlags && before.Flags != after.Flags {
		if err := tx.flagFile(folder, before, change); err != nil {
			return err
		}
		after.Flags = before.Flags
	}
	if after == before {
		return nil
	}
	if err := tx.record(index.MarkRecord(folderID, viewer, after)); err != nil {
		return err
	}
	return tx.index.Touch(folderID, number)
}

func (tx *Tx) flagFile(folder *folderChange, entry listing.Entry, change func(listing.Entry) listing.Entry) error {
	s := tx.store
	return tx.changeFile(folder, entry.Number, func(file string) error {
		// Another program may just have changed other flags; the file's name has the latest flags.
		_, named := parseFile(file)
		entry.Flags = named.FileFlags
		renamed := maildir.WithFlags(file, maildir.Flags(change(entry).Flags))
		cur := s.path(folder.dir, "cur")
		if err := s.disk.InDir(cur, folder.mode(), func() error { return s.disk.Rename(s.path(folder.dir, file), s.path(folder.dir, renamed)) }); err != nil {
			return err
		}
		tx.dirty[cur] = true
		return tx.setFile(folder.ID, entry.Number, renamed)
	})
}

// clearMarks removes every account's marks from the given keys. A message that is still present keeps its marks.
func (tx *Tx) clearMarks(keys map[int64]bool) error {
	if len(keys) == 0 {
		return nil
	}
	sorted := slices.Sorted(maps.Keys(keys))
	return tx.clearMarksWhere(sorted[0], sorted[len(sorted)-1], func(mark index.Marked) bool { return mark.IsGone && keys[mark.Key] })
}

// clearMarksWhere removes the chosen marks in a range of keys. One record covers each unbroken run of an account's marks.
func (tx *Tx) clearMarksWhere(first, last int64, isChosen func(index.Marked) bool) error {
	marks, err := tx.index.MarksBetween(first, last)
	for err == nil && len(marks) > 0 {
		run := 0
		for run < len(marks) && marks[run].Account == marks[0].Account && isChosen(marks[run]) {
			run++
		}
		if run > 0 {
			err = tx.record(journal.ClearMarks(marks[0].Account, marks[0].Key, marks[run-1].Key))
		}
		marks = marks[max(run, 1):]
	}
	return err
}

// sweepMarks removes the marks of messages that another program took away and has not put back for keepMarksFor.
// A file that is put back regains its number, so its marks cannot go at once, as they do in Remove.
func (s *Store) sweepMarks(now time.Time) error {
	// The slow query runs outside the write lock. clearMarks makes sure again that each message is gone.
	missing, err := s.index.Load().MarkedButGone()
	if err != nil {
		return err
	}
	noted, err := s.Notes(spaceMissing)
	if err != nil {
		return err
	}
	changes, due := map[string]string{}, map[int64]bool{}
	for name := range noted {
		changes[name] = ""
	}
	for key := range missing {
		name := strconv.FormatInt(key, 10)
		since, err := strconv.ParseInt(noted[name], 10, 64)
		switch {
		case err != nil, !clock.IsPlausible(time.Unix(since, 0), now):
			changes[name] = strconv.FormatInt(now.Unix(), 10)
		case now.Sub(time.Unix(since, 0)) < keepMarksFor:
			delete(changes, name)
		default:
			due[key] = true
		}
	}
	if len(changes) == 0 {
		return nil
	}
	return errs.IgnoreFullDisk(s.Update(func(tx *Tx) error {
		for name, value := range changes {
			if err := tx.SetNote(spaceMissing, name, value); err != nil {
				return err
			}
		}
		return tx.clearMarks(due)
	}))
}
