package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"echonntp/internal/test/fixture"
	"echonntp/store/internal/dotfile"
	"echonntp/store/internal/index"
	"echonntp/store/listing"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func open(t *testing.T, root string) *Store {
	t.Helper()
	s := fixture.Must(Open(root, Options{MemoryCache: 1 << 20, DiskCache: 1 << 20}))
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func group(t *testing.T, s *Store, name string) (folder Folder) {
	t.Helper()
	fixture.OK(t, s.Update(func(tx *Tx) (err error) {
		folder, err = tx.CreateGroup(Folder{Name: "echo." + name, Area: "echo", Group: name, Title: "echo/" + name})
		return err
	}))
	return folder
}

func mail(id string) string {
	return "Message-ID: <" + id + ">\nSubject: about\n " + id + "\n\none\ntwo\n"
}

func add(s *Store, folder Folder, id string) (number uint32, err error) {
	draft, err := s.Stage(folder, func(w io.Writer) error {
		_, err := io.WriteString(w, mail(id))
		return err
	})
	if err != nil {
		return 0, err
	}
	defer draft.Discard()
	err = s.Update(func(tx *Tx) error {
		number, err = tx.Add(draft, time.Unix(1700, 0), 0)
		return err
	})
	return number, err
}

func filled(t *testing.T, ids ...string) (*Store, Folder) {
	t.Helper()
	s := open(t, t.TempDir())
	folder := group(t, s, "g")
	for _, id := range ids {
		fixture.Must(add(s, folder, id))
	}
	return s, fixture.Must(s.FolderByID(folder.ID))
}

func list(s *Store, folder Folder, viewer Viewer) *listing.List {
	return fixture.Must(s.List(fixture.Must(s.FolderByID(folder.ID)), viewer))
}

// describe gives a folder's numbers, each with its flags if it has any.
func describe(s *Store, folder Folder) string {
	var words []string
	for _, e := range list(s, folder, Viewer{FileFlags: true}).All() {
		words = append(words, strings.TrimSuffix(fmt.Sprintf("%d:%d", e.Number, e.Flags), ":0"))
	}
	return strings.Join(words, " ")
}

func pathOf(s *Store, folder Folder, number uint32) string {
	return s.path(folder.dir, fixture.Must(s.index.Load().FileOf(folder.ID, number)))
}

func startWatch(t *testing.T, s *Store) {
	ctx, stop := context.WithCancel(context.Background())
	ready := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() { s.Watch(ctx, slog.New(slog.DiscardHandler), func() { close(ready) }) })
	t.Cleanup(func() { stop(); running.Wait() })
	<-ready
}

func await(t *testing.T, s *Store, folder Folder, want string) {
	t.Helper()
	fixture.Eventually(t, "the folder to hold "+want, func() bool { return describe(s, folder) == want })
}

func TestAddedMessagesAreOrdinaryMaildirFiles(t *testing.T) {
	s, folder := filled(t, "a", "b")
	name := fmt.Sprintf("groups/echo.g/new/1700.N2V%d.echonntp,S=%d,W=%d", folder.ID, len(mail("b")), len(mail("b"))+6)
	if got := fixture.Must(os.ReadFile(s.path(name))); string(got) != mail("b") {
		t.Errorf("got %q", got)
	}
	messages := list(s, folder, Viewer{})
	cursor := s.Overviews(folder, messages)
	defer cursor.Close()
	fixture.OK(t, os.RemoveAll(s.path(folder.dir, "new"))) // overviews open no message
	fixture.Equal(t, string(fixture.Must(cursor.Get(messages.At(1)))), "about b\t\t\t<b>\t\t2")
}

func TestTheFirstCopyWinsForGood(t *testing.T) {
	s, folder := filled(t, "a", "b")
	fixture.OK(t, s.Update(func(tx *Tx) error { return tx.Remove(folder.ID, 2) }))
	for range 2 {
		for _, id := range []string{"a", "b"} {
			if _, err := add(s, folder, id); !errors.Is(err, ErrDuplicate) {
				t.Errorf("%s again: %v", id, err)
			}
		}
		fixture.OK(t, os.Remove(s.indexPath()))
	}
	fixture.Equal(t, fixture.Must(add(s, folder, "c")), 3)
	fixture.Equal(t, describe(s, folder), "1 3")
	fixture.Equal(t, fixture.Must(add(s, group(t, s, "other"), "a")), 1)
}

func TestAnOlderIndexReusesNoNumber(t *testing.T) {
	s, folder := filled(t, "a")
	fixture.OK(t, s.Close())
	old := fixture.Must(os.ReadFile(s.indexPath()))
	s = open(t, s.root)
	fixture.Must(add(s, folder, "b"))
	fixture.OK(t, s.Close())
	fixture.OK(t, os.WriteFile(s.indexPath(), old, 0o600))
	s = open(t, s.root)
	fixture.Equal(t, fixture.Must(add(s, folder, "c")), 3)
	fixture.Equal(t, describe(s, folder), "1 2 3")

	fixture.OK(t, errors.Join(s.Close(), os.Remove(s.indexPath()), os.WriteFile(s.indexPath(), old, 0o600)))
	s = open(t, s.root)
	startWatch(t, s)
	fixture.Equal(t, describe(s, folder), "1 2 3")
}

func TestARebuildPassesOverCopiesAndStrays(t *testing.T) {
	s, folder := filled(t, "a")
	fixture.OK(t, os.CopyFS(s.path("groups/a.stale"), os.DirFS(s.Dir(folder))))
	fixture.Must(add(s, folder, "b"))
	fixture.OK(t, os.CopyFS(s.path("groups/a.same"), os.DirFS(s.Dir(folder))))
	original := pathOf(s, folder, 2)
	fixture.OK(t, errors.Join(
		os.WriteFile(original+"~", []byte(mail("b")), 0o600),
		os.WriteFile(strings.Replace(original, ".N2V", ".N50V", 1), []byte(mail("x")), 0o600),
		os.Remove(s.indexPath())))
	s = open(t, s.root)
	fixture.Equal(t, describe(s, folder), "1 2")
	fixture.Equal(t, pathOf(s, folder, 2), original)
	fixture.Equal(t, len(fixture.Must(s.Folders(""))), 1)
}

func TestEditedAndTwinPrivateMailGetsNewNumbers(t *testing.T) {
	s, folder := withPrivateMail(t)
	fixture.OK(t, os.WriteFile(pathOf(s, folder, 1), []byte(mail("edited")), 0o600))
	_, err := s.OpenMessage(folder, list(s, folder, Viewer{}).At(0))
	fixture.Equal(t, err, ErrNotFound)
	fixture.OK(t, os.WriteFile(pathOf(s, folder, 2)+",U=1", []byte(mail("twin")), 0o600))
	startWatch(t, s)
	await(t, s, folder, "2 3")
	fixture.Equal(t, string(fixture.Must(os.ReadFile(pathOf(s, folder, 2)))), mail("edited"))
}

func TestAPlaceThatCannotBeWrittenBlocksNothingElse(t *testing.T) {
	s, folder := filled(t)
	fixture.OK(t, os.WriteFile(s.path("outbox"), nil, 0o600))
	draft := fixture.Must(s.StageFile(func(io.Writer) error { return nil }))
	defer draft.Discard()
	fixture.Fails(t, s.Update(func(tx *Tx) error { return tx.Place(draft, "outbox/area/file") }), "not a directory")
	fixture.Equal(t, fixture.Must(add(s, folder, "a")), 1)
}

func TestALostDotFileIsWrittenAgain(t *testing.T) {
	s, folder := filled(t, "a", "b")
	want := string(fixture.Must(os.ReadFile(s.dotFilePath(folder)))) + "3 <c>\n"
	fixture.OK(t, os.RemoveAll(s.Dir(folder)))
	fixture.Equal(t, fixture.Must(add(s, folder, "c")), 3)
	fixture.Equal(t, string(fixture.Must(os.ReadFile(s.dotFilePath(folder)))), want)

	fixture.OK(t, errors.Join(os.Remove(s.dotFilePath(folder)), os.Remove(s.indexPath())))
	again := group(t, s, "g")
	fixture.Equal(t, again.ID, folder.ID)
	fixture.Equal(t, describe(s, again), "3")
}

func TestWritersShareOneSequence(t *testing.T) {
	s, folder := filled(t)
	var writers sync.WaitGroup
	for w := range 4 {
		own := open(t, s.root)
		writers.Go(func() {
			for i := range 25 {
				if _, err := add(own, folder, fmt.Sprint(w, "-", i)); err != nil {
					t.Error(err)
				}
				if seen := list(s, folder, Viewer{}); int(seen.At(seen.Len()-1).Number) != seen.Len() {
					t.Error("a number became visible before a lower one")
				}
			}
		})
	}
	writers.Wait()
	fixture.Equal(t, list(s, folder, Viewer{}).Len(), 100)
}

func TestWatchFollowsOtherPrograms(t *testing.T) {
	s, folder := filled(t, "a", "b", "c")
	flagged := strings.Replace(pathOf(s, folder, 1), "/new/", "/cur/", 1) + ",U=9:2,S"
	fixture.OK(t, os.Rename(pathOf(s, folder, 1), flagged))
	startWatch(t, s)
	fixture.Equal(t, describe(s, folder), "1:16 2 3")

	home, away := pathOf(s, folder, 3), filepath.Join(t.TempDir(), "away")
	fixture.OK(t, os.WriteFile(s.path(folder.dir, "new", "stray"), []byte(mail("x")), 0o600))
	fixture.OK(t, os.WriteFile(strings.Replace(home, ".N3V", ".N4V", 1), []byte(mail("y")), 0o600))
	fixture.OK(t, os.Rename(home, away))
	await(t, s, folder, "1:16 2")
	fixture.Equal(t, fixture.Must(s.FolderByID(folder.ID)).High, 2)
	fixture.OK(t, os.Rename(away, home))
	await(t, s, folder, "1:16 2 3")

	moved := filepath.Join(t.TempDir(), "moved")
	fixture.OK(t, os.Rename(s.Dir(folder), moved))
	await(t, s, folder, "")
	fixture.OK(t, os.Rename(moved, s.Dir(folder)))
	await(t, s, folder, "1:16 2 3")
}

func TestChangedTellsOfOtherProcesses(t *testing.T) {
	s, folder := filled(t)
	startWatch(t, s)
	changed := s.Changed()
	fixture.Must(add(open(t, s.root), folder, "a"))
	select {
	case <-changed:
	case <-time.After(fixture.Patience):
		t.Fatal("no notice")
	}
}

func TestOpenMessageFindsMovedFilesAndNoticesDamage(t *testing.T) {
	s, folder := filled(t, "a", "b", "c")
	messages := list(s, folder, Viewer{})
	fixture.OK(t, errors.Join(
		os.Rename(pathOf(s, folder, 1), pathOf(s, folder, 1)+":2,Fz"), os.Remove(pathOf(s, folder, 2)), os.Truncate(pathOf(s, folder, 3), 5)))
	for position, want := range []error{nil, ErrNotFound, ErrDamaged} {
		file, err := s.OpenMessage(folder, messages.At(position))
		if !errors.Is(err, want) {
			t.Errorf("message %d: got %v, want %v", position+1, err, want)
		}
		if err == nil {
			_ = file.Close()
		}
	}
}

func TestDamagedCacheBlocksAreMadeAgain(t *testing.T) {
	s, folder := filled(t, "a", "b")
	derived := 0
	read := func() (values []string) {
		messages := list(s, folder, Viewer{})
		cursor := s.Derived(folder, messages, "whole", func(r *io.SectionReader) ([]byte, error) {
			derived++
			return io.ReadAll(r)
		})
		defer cursor.Close()
		for _, entry := range messages.All() {
			values = append(values, string(fixture.Must(cursor.Get(entry))))
		}
		return values
	}
	want := []string{mail("a"), mail("b")}
	if first, second := read(), read(); !slices.Equal(first, want) || !slices.Equal(second, want) || derived != 2 {
		t.Errorf("derived %d values", derived)
	}
	path := s.path("cache", fmt.Sprint(folder.ID), "0.whole")
	fixture.OK(t, os.WriteFile(path, []byte(strings.Replace(string(fixture.Must(os.ReadFile(path))), "about", "above", 1)), 0o600))
	if got := read(); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestTheDiskCacheKeepsToItsBound(t *testing.T) {
	s := fixture.Must(Open(t.TempDir(), Options{MemoryCache: 2000, DiskCache: 4000}))
	defer s.Close()
	for i := range 10 {
		folder := group(t, s, fmt.Sprint(i))
		fixture.Must(add(s, folder, "a"))
		messages := list(s, folder, Viewer{})
		cursor := s.Overviews(folder, messages)
		fixture.Contains(t, string(fixture.Must(cursor.Get(messages.At(0)))), "about a")
		cursor.Close()
		for range 2 {
			fixture.Equal(t, string(fixture.Must(io.ReadAll(fixture.Must(s.ReadMessage(folder, messages.At(0)))))), mail("a"))
		}
	}
	size := cacheSize(s)
	fixture.Equal(t, 2000 < size && size <= 4000, true)
}

func TestANewerFormatIsLeftAlone(t *testing.T) {
	s, folder := filled(t, "a")
	fixture.OK(t, s.Close())
	db := fixture.Must(sql.Open("sqlite", s.indexPath()))
	fixture.Must(db.Exec("PRAGMA user_version = 3"))
	fixture.OK(t, db.Close())
	for range 2 {
		if _, err := Open(s.root, Options{}); !errors.Is(err, ErrNewerFormat) {
			t.Errorf("got %v", err)
		}
		fixture.OK(t, errors.Join(os.Remove(s.indexPath()), os.WriteFile(s.dotFilePath(folder), []byte(`{"format":2}`+"\n"), 0o600)))
	}
}

func FuzzDotFile(f *testing.F) {
	f.Add(`{"format":1,"uidvalidity":7,"area":"echo","group":"g","folder":"echo/g"}` + "\n1 <a>\n3\n4 <cut")
	f.Fuzz(func(t *testing.T, content string) {
		root := t.TempDir()
		fixture.OK(t, errors.Join(os.MkdirAll(root+"/groups/echo.g", 0o700), os.WriteFile(root+"/groups/echo.g/"+dotfile.Name, []byte(content), 0o600)))
		s, err := Open(root, Options{})
		if errors.Is(err, ErrNewerFormat) {
			return
		}
		fixture.OK(t, err)
		defer s.Close()
		if folder, err := s.Folder("", "echo.g"); err == nil && folder.Next <= index.MaxNumber && !strings.Contains(content, "<new>") {
			fixture.Equal(t, fixture.Must(add(s, folder, "new")), folder.Next)
		}
	})
}
