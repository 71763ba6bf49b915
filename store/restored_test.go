package store

import (
	"database/sql"
	"io/fs"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
	"echonntp/store/internal/index"
)

func TestASkipGoesByTheClockAndLeavesNumbersToUse(t *testing.T) {
	now := time.Unix(clockStart+60_000_000, 0)
	fixture.Equal(t, numberAfterSkip(5, now), 60_000_000)
	fixture.Equal(t, numberAfterSkip(59_999_000, now), 60_000_000)
	fixture.Equal(t, numberAfterSkip(5, now.Add(time.Hour)), 60_003_600)
	for _, clock := range []time.Time{time.Unix(-5, 0), time.Unix(30, 0), now, now.AddDate(60, 0, 0), now.AddDate(200, 0, 0)} {
		for _, next := range []uint32{1, 70_000_000, highestSkip, index.MaxNumber - 1000, index.MaxNumber} {
			got := numberAfterSkip(next, clock)
			if got > index.MaxNumber || got < next+min(leastSkip, (index.MaxNumber-next)/2) {
				t.Errorf("in %d, the number %d skips to %d", clock.Year(), next, got)
			}
		}
	}
}

func TestAGroupYoungerThanACopyReusesNoNumber(t *testing.T) {
	t.Parallel()
	s, _ := filled(t, "a")
	fixture.OK(t, s.Close())
	copied := t.TempDir()
	fixture.OK(t, os.CopyFS(copied, os.DirFS(s.root)))
	fixture.OK(t, os.Remove(s.indexPath()))
	fixture.Equal(t, group(t, open(t, s.root), "young").Next, 1) // a new index is no restore
	restored := open(t, copied)
	for _, name := range []string{"young", "younger"} {
		fixture.Equal(t, group(t, restored, name).Next > leastSkip, true)
	}
}

func TestABackupHasAMovedMailOnce(t *testing.T) {
	t.Parallel()
	for _, moves := range []int{1, triesWithoutLock} {
		var s *Store
		var folders []Folder
		target, moved := t.TempDir(), 0
		// Each try has copied the first folder by then, and has not come to the last.
		s = fixture.Must(Open(t.TempDir(), Options{Hook: func(step, path string) error {
			if step != "rename" || path != target+"/users/ann/M/.echonntp" || moved == moves {
				return nil
			}
			from, to := folders[2-moved%2*2], folders[moved%2*2]
			moved++
			fixture.Must(add(s, to, "letter"))
			number := fixture.Must(s.FolderByID(from.ID)).High
			return s.Update(func(tx *Tx) error { return tx.Remove(from.ID, number) })
		}}))
		for _, name := range []string{"A", "M", "Z"} {
			fixture.OK(t, s.Update(func(tx *Tx) error {
				folder, err := tx.CreateFolder("ann", name)
				folders = append(folders, folder)
				return err
			}))
		}
		fixture.Must(add(s, folders[1], "still"))
		fixture.Must(add(s, folders[2], "letter"))
		copied := fixture.Must(s.Backup(target))
		fixture.Equal(t, moved, moves)
		fixture.Equal(t, len(fixture.Must(fs.Glob(os.DirFS(target), "users/ann/[AM]/new/*"))), 2)
		fixture.Equal(t, len(fixture.Must(fs.Glob(os.DirFS(target), "*/*/*/new/*"))), 2)
		fixture.Equal(t, fixture.Must(copied.Folder("ann", "A")).Count, 1)
		fixture.OK(t, copied.Close())
		fixture.OK(t, s.Close())
	}
}

func TestTheJournalOfAFailedUpgradeDoesNotCount(t *testing.T) {
	t.Parallel()
	s, _ := filled(t, "a")
	fixture.OK(t, s.Close())
	asFormat1 := func(statements string) {
		db := fixture.Must(sql.Open("sqlite", s.indexPath()))
		fixture.Must(db.Exec(statements))
		fixture.OK(t, db.Close())
	}
	fixture.OK(t, os.Remove(s.journal.Path))
	asFormat1("DROP TABLE journal; DELETE FROM notes; INSERT INTO notes VALUES ('ftn', 'cursor', '1'); PRAGMA user_version = 1")
	_, err := Open(s.root, Options{Hook: func(step, path string) error {
		if step == "commit" && strings.HasSuffix(path, "state.db") {
			return syscall.ENOSPC
		}
		return nil
	}})
	fixture.Fails(t, err, "no space")
	fixture.Contains(t, string(fixture.Must(os.ReadFile(s.journal.Path))), `"cursor" "1"`)
	asFormat1("UPDATE notes SET value = '2'")
	fixture.Equal(t, fixture.Must(open(t, s.root).Note("ftn", "cursor")), "2")
}
