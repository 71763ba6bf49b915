package store

import (
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
	"echonntp/store/internal/index"
)

func TestACommitThatFailsButReachedTheLogKeepsItsMail(t *testing.T) {
	var current *Tx
	s := fixture.Must(Open(t.TempDir(), Options{Hook: func(step, _ string) error {
		if step == "commit" && current != nil {
			fixture.OK(t, current.index.Commit()) // so the store's own commit fails
			current = nil
		}
		return nil
	}}))
	defer s.Close()
	folder := group(t, s, "g")
	draft := fixture.Must(s.Stage(folder, func(w io.Writer) error {
		_, err := io.WriteString(w, mail("a"))
		return err
	}))
	fixture.Fails(t, s.Update(func(tx *Tx) error {
		current = tx
		_, err := tx.Add(draft, time.Unix(1700, 0), 0)
		return err
	}), "commit")
	draft.Discard()
	fixture.Must(add(s, folder, "b"))
	stored, _ := os.ReadFile(pathOf(s, folder, 1))
	fixture.Equal(t, string(stored), mail("a"))
}

// A file can be put back between the sweep's query and the sweep's commit.
func TestAPresentMessageKeepsMarksThatWereDueToGo(t *testing.T) {
	s, folder := filled(t, "a")
	mark(t, s, folder, "bob", 1)
	fixture.OK(t, s.Update(func(tx *Tx) error { return tx.clearMarks(map[int64]bool{index.Key(folder.ID, 1): true}) }))
	fixture.Equal(t, len(fixture.Must(s.index.Load().MarksBetween(0, index.Key(folder.ID, 1)))), 1)
}

func TestARewrittenDotFileRemembersTheLastNumber(t *testing.T) {
	for count := range uint32(3) {
		s := open(t, t.TempDir())
		var folder Folder
		fixture.OK(t, s.Update(func(tx *Tx) (err error) {
			folder, err = tx.CreateFolder("ann", "A")
			return err
		}))
		for range count {
			number := fixture.Must(add(s, folder, "a"))
			fixture.OK(t, s.Update(func(tx *Tx) error { return tx.Remove(folder.ID, number) }))
		}
		fixture.OK(t, os.Remove(s.dotFilePath(folder)))
		fixture.OK(t, s.reindexFolder(folder.dir))
		fixture.OK(t, os.Remove(s.indexPath()))
		fixture.OK(t, s.catchUp())
		fixture.Equal(t, fixture.Must(s.FolderByID(folder.ID)).Next, count+1)
	}
}

func TestABackupEndsAtItsSnapshot(t *testing.T) {
	target, afterSnapshot := t.TempDir(), func() {}
	s := fixture.Must(Open(t.TempDir(), Options{Hook: func(step, path string) error {
		if step == "sync" && path == filepath.Join(target, "state.db") {
			afterSnapshot()
		}
		return nil
	}}))
	defer s.Close()
	folder := group(t, s, "g")
	fixture.Must(add(s, folder, "before"))
	afterSnapshot = func() { fixture.Must(add(s, folder, "after")) }
	copied := fixture.Must(s.Backup(target))
	defer copied.Close()
	fixture.Equal(t, describe(s, folder), "1 2")
	fixture.Equal(t, len(fixture.Must(os.ReadDir(copied.path(folder.dir, "new")))), 1)
	fixture.Equal(t, string(fixture.Must(os.ReadFile(pathOf(copied, folder, 1)))), mail("before"))
}
