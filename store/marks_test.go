package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
	"echonntp/store/internal/index"
	"echonntp/store/internal/journal"
	"echonntp/store/listing"
)

func mark(t *testing.T, s *Store, folder Folder, account string, numbers ...uint32) {
	t.Helper()
	fixture.OK(t, s.Update(func(tx *Tx) error {
		for _, number := range numbers {
			fixture.OK(t, tx.Mark(folder.ID, Viewer{Account: account}, number, seen))
		}
		return nil
	}))
}

func seen(e listing.Entry) listing.Entry {
	e.Flags = listing.Seen
	return e
}

// journalled rebuilds the index from the journal, rewrites the journal, and returns the marks that the journal then has.
func journalled(t *testing.T, s *Store) string {
	t.Helper()
	fixture.OK(t, os.Remove(s.indexPath()))
	fixture.OK(t, s.catchUp())
	var marks []string
	fixture.Must(s.journal.Read(func(r journal.Record) error {
		if r.Kind == journal.KindMark {
			marks = append(marks, fmt.Sprint(r.Fields[0], fixture.Must(strconv.Atoi(r.Fields[1]))&index.MaxNumber))
		}
		return nil
	}))
	return strings.Join(marks, " ")
}

func TestRemovingAMessageRemovesEveryonesMarksOnItAlone(t *testing.T) {
	s, folder := filled(t, "a", "b", "c", "d", "e", "f")
	mark(t, s, folder, "ann", 1, 2, 3, 4, 5, 6)
	mark(t, s, folder, "bob", 2, 6)
	fixture.OK(t, s.RemoveFiles(folder, []uint32{2, 3, 5}))
	fixture.Equal(t, journalled(t, s), "ann1 ann4 ann6 bob6")
}

func TestDeletingAGroupRemovesEveryonesMarksInItAlone(t *testing.T) {
	s, folder := filled(t, "a", "b")
	other := group(t, s, "other")
	fixture.Must(add(s, other, "a"))
	mark(t, s, folder, "ann", 1, 2)
	mark(t, s, other, "bob", 1)
	fixture.OK(t, os.Remove(pathOf(s, folder, 2)))
	fixture.OK(t, s.Refresh(folder))
	fixture.OK(t, s.Update(func(tx *Tx) error { return tx.DeleteGroup(folder.ID) }))
	fixture.Equal(t, journalled(t, s), "bob1")
}

func TestMarksWaitAMonthForAFileThatWasTakenAway(t *testing.T) {
	s, folder := filled(t, "back", "lost", "stays")
	mark(t, s, folder, "ann", 1, 2, 3)
	home, away, now := pathOf(s, folder, 1), filepath.Join(t.TempDir(), "away"), time.Now().Truncate(time.Second)
	fixture.OK(t, errors.Join(os.Rename(home, away), os.Remove(pathOf(s, folder, 2)), s.Refresh(folder)))
	fixture.OK(t, errors.Join(s.sweepMarks(now), s.sweepMarks(now.Add(keepMarksFor-time.Second))))
	fixture.Equal(t, journalled(t, s), "ann1 ann2 ann3")

	fixture.OK(t, errors.Join(os.Rename(away, home), s.rescan(fixture.Must(s.FolderByID(folder.ID))), s.sweepMarks(now.Add(keepMarksFor))))
	fixture.Equal(t, journalled(t, s), "ann1 ann3")
	fixture.Equal(t, len(fixture.Must(s.Notes(spaceMissing))), 0)
}

func TestTheWatcherAndReindexSweepMarks(t *testing.T) {
	for name, sweep := range map[string]func(*Store) error{"watcher": func(s *Store) error { return (&watched{store: s}).Sweep() }, "reindex": (*Store).reindexInPlace} {
		s, folder := filled(t, "a")
		mark(t, s, folder, "ann", 1)
		fixture.OK(t, errors.Join(os.Remove(pathOf(s, folder, 1)), s.Refresh(folder)))
		if name == "reindex" {
			fixture.OK(t, s.index.Load().Close()) // reindexInPlace opens the index itself
		}
		fixture.OK(t, sweep(s))
		if noted := fixture.Must(s.Notes(spaceMissing)); len(noted) != 1 {
			t.Errorf("%s noted %v as missing, want one key", name, noted)
		}
	}
}
