package store

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
)

// syncScene is a store with a group and a private folder, each with one message, that logs its disk steps.
type syncScene struct {
	*Store
	group, private Folder
	log            []string
}

func newSyncScene(t *testing.T) *syncScene {
	t.Helper()
	root, s := t.TempDir(), new(syncScene)
	s.Store = fixture.Must(Open(root, Options{Verify: func(Folder, *io.SectionReader) error { return nil }, Hook: func(step, path string) error {
		if disk.IsTemp(filepath.Base(path)) {
			path = filepath.Dir(path) + "/TEMP"
		} else if strings.Contains(path, ".echonntp,") {
			path = filepath.Dir(path) + "/MAIL"
		}
		s.log = append(s.log, step+" "+fixture.Must(filepath.Rel(root, path)))
		return nil
	}}))
	t.Cleanup(func() { _ = s.Close() })
	s.group = group(t, s.Store, "g")
	fixture.OK(t, s.Update(func(tx *Tx) (err error) {
		s.private, err = tx.CreateFolder("ann", "A")
		return err
	}))
	fixture.Must(add(s.Store, s.group, "a"))
	fixture.Must(add(s.Store, s.private, "a"))
	return s
}

// expect checks that each chain of steps, joined by " > ", was logged in that order.
func (s *syncScene) expect(t *testing.T, chains ...string) {
	t.Helper()
	for _, chain := range chains {
		rest := s.log
		for step := range strings.SplitSeq(chain, " > ") {
			at := slices.Index(rest, step)
			if at < 0 {
				t.Fatalf("%q is missing from the chain %q; the steps were:\n%s", step, chain, strings.Join(s.log, "\n"))
			}
			rest = rest[at+1:]
		}
	}
	s.log = nil
}

const committed = "commit state.db"

func TestNewFoldersAndMessagesAreSynced(t *testing.T) {
	s := newSyncScene(t)
	s.expect(t,
		"sync TEMP > rename journal > sync . > "+committed,
		"sync groups > sync groups/echo.g/TEMP > rename groups/echo.g/.echonntp > sync groups/echo.g > "+committed,
		"sync users > sync users/ann > sync users/ann/A/TEMP > rename users/ann/A/.echonntp > sync users/ann/A > "+committed)
	fixture.Must(add(s.Store, s.group, "b"))
	s.expect(t,
		"sync groups/echo.g/tmp/TEMP > sync groups/echo.g/tmp > "+committed+" > rename groups/echo.g/new/MAIL > sync groups/echo.g/new",
		committed+" > write groups/echo.g/.echonntp > sync groups/echo.g/.echonntp")
}

func TestEveryChangeIsSynced(t *testing.T) {
	s := newSyncScene(t)
	journalWrite := committed + " > write journal > sync journal"
	for _, c := range []struct {
		name   string
		change func(*Tx) error
		chains []string
	}{
		{"a note", func(tx *Tx) error { return tx.SetNote("s", "n", "v") }, []string{journalWrite}},
		{"a member's flag", func(tx *Tx) error { return tx.Mark(s.group.ID, Viewer{Account: "ann"}, 1, seen) }, []string{journalWrite}},
		{"the owner's flag", func(tx *Tx) error { return tx.Mark(s.group.ID, Viewer{FileFlags: true}, 1, seen) }, []string{
			"rename groups/echo.g/cur/MAIL > sync groups/echo.g/cur > " + committed, "rename groups/echo.g/cur/MAIL > sync groups/echo.g/new > " + committed,
		}},
		{"a deletion", func(tx *Tx) error { return tx.Remove(s.group.ID, 1) }, []string{"remove groups/echo.g/cur/MAIL > sync groups/echo.g/cur > " + journalWrite}},
		{"a file and a note", func(tx *Tx) error {
			return errors.Join(tx.Place(fixture.Must(s.StageFile(func(io.Writer) error { return nil })), "outbox/x"), tx.SetNote("s", "n", "w"))
		}, []string{"sync tmp/TEMP > " + committed + " > sync tmp/TEMP > rename pending > sync . > rename outbox/x > sync outbox"}},
		{"a renamed folder", func(tx *Tx) error { return tx.RenameFolder(s.private.ID, "B") }, []string{committed + " > rename users/ann/B > sync users/ann"}},
		{"a deleted folder", func(tx *Tx) error { return tx.DeleteFolder(s.private.ID) }, []string{"remove users/ann/B/.echonntp > sync users/ann > " + committed}},
		{"a deleted group", func(tx *Tx) error { return tx.DeleteGroup(s.group.ID) }, []string{"remove groups/echo.g/.echonntp > sync groups > " + committed}},
		{"a retired account", func(tx *Tx) error {
			_, err := tx.RetireAccount("ann", "1")
			return err
		}, []string{committed + " > rename users/.removed-ann-1 > sync users"}},
	} {
		s.log = nil
		fixture.OK(t, s.Update(c.change))
		t.Run(c.name, func(t *testing.T) { s.expect(t, c.chains...) })
	}
}

func TestAFileThatGetsANumberIsSynced(t *testing.T) {
	s := newSyncScene(t)
	for _, folder := range []Folder{s.group, s.private} {
		fixture.OK(t, os.Rename(pathOf(s.Store, folder, 1), s.path(folder.dir, "cur/rewritten:2,S")))
		s.log = nil
		fixture.OK(t, s.Refresh(fixture.Must(s.FolderByID(folder.ID))))
		s.expect(t, "rename "+folder.dir+"/cur/MAIL > sync "+folder.dir+"/cur > "+committed)
	}
}

func TestABackupIsSynced(t *testing.T) {
	s := newSyncScene(t)
	s.log = nil
	fixture.OK(t, fixture.Must(s.Backup(s.path("copy"))).Close())
	s.expect(t, "sync copy/state.db > sync copy/groups/echo.g/new/MAIL > sync copy/groups/echo.g/new > rename copy/groups/echo.g/.echonntp > sync copy/groups/echo.g")
}
