package store

import (
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"
	"weak"

	"echonntp/internal/test/fixture"
	"echonntp/store/internal/index"
	"echonntp/store/listing"
)

func cacheSize(s *Store) (size int64) {
	for _, path := range fixture.Must(filepath.Glob(s.path("cache/*/*"))) {
		size += fixture.Must(os.Stat(path)).Size()
	}
	return size
}

// grow adds messages in one commit, and returns the folder as it then is.
func grow(t *testing.T, s *Store, folder Folder, count int) Folder {
	t.Helper()
	var drafts []*Draft
	for i := range count {
		drafts = append(drafts, fixture.Must(s.Stage(folder, func(w io.Writer) error {
			_, err := io.WriteString(w, mail(fmt.Sprint(int(folder.Next)+i)))
			return err
		})))
	}
	fixture.OK(t, s.Sync(drafts...))
	fixture.OK(t, s.Update(func(tx *Tx) error {
		for _, draft := range drafts {
			fixture.Must(tx.Add(draft, time.Now(), 0))
		}
		return nil
	}))
	return fixture.Must(s.FolderByID(folder.ID))
}

func fillAll(t *testing.T, f *Filler) {
	t.Helper()
	fixture.OK(t, f.Plan())
	for more := true; more; {
		more = fixture.Must(f.Step())
	}
}

// counted is a column of whole messages that counts how many it has derived.
type counted struct{ atomic.Int64 }

func (c *counted) derive(mail *io.SectionReader) ([]byte, error) {
	c.Add(1)
	return io.ReadAll(mail)
}

func (c *counted) expectAll(t *testing.T, s *Store, folder Folder) {
	t.Helper()
	messages := list(s, folder, Viewer{})
	cursor := s.Derived(folder, messages, "whole", c.derive)
	defer cursor.Close()
	for _, entry := range messages.All() {
		fixture.Equal(t, string(fixture.Must(cursor.Get(entry))), mail(fmt.Sprint(entry.Number)))
	}
}

func TestTheFillerLeavesNothingForClientsToDerive(t *testing.T) {
	s, folder := filled(t)
	folder = grow(t, s, folder, 600)
	stale := s.path("cache", fmt.Sprint(folder.ID), "0.old")
	fixture.OK(t, os.MkdirAll(filepath.Dir(stale), 0o700))
	fixture.OK(t, os.WriteFile(stale, []byte("of an earlier release"), 0o600))
	var column counted
	filler := s.NewFiller(map[string]Derive{"whole": column.derive})
	fixture.OK(t, filler.Sweep())
	fixture.OK(t, filler.Plan())
	fixture.Must(filler.Step())
	fixture.Equal(t, fmt.Sprint(fixture.Must(fs.Glob(os.DirFS(filepath.Dir(stale)), "*"))), "[2.overview 2.whole]")
	fillAll(t, filler)
	column.expectAll(t, s, folder)
	fillAll(t, s.NewFiller(map[string]Derive{"whole": column.derive})) // as after a restart
	fixture.Equal(t, column.Load(), 600)

	folder = grow(t, s, folder, 1)
	fixture.OK(t, s.RemoveFiles(folder, []uint32{5}))
	fillAll(t, filler)
	derived := column.Swap(0)
	column.expectAll(t, s, folder)
	fixture.Equal(t, derived, 600+254+1)
	fixture.Equal(t, column.Load(), 0)

	fixture.OK(t, os.RemoveAll(s.path("cache")))
	fillAll(t, filler)
	fixture.Equal(t, column.Load(), 600)

	s.columns.Blocks.Limit = cacheSize(s) / 2
	fixture.OK(t, filler.Sweep())
	fixture.Equal(t, cacheSize(s) <= s.columns.Blocks.Limit, true)
}

func TestAMessageRemovedWhileItsBlockIsMadeDoesNotStayInIt(t *testing.T) {
	for _, byFiller := range []bool{true, false} {
		s, folder := filled(t)
		folder = grow(t, s, folder, 100)
		derive := func(file *io.SectionReader) ([]byte, error) {
			text, err := io.ReadAll(file)
			if string(text) == mail("100") {
				err = s.RemoveFiles(folder, []uint32{99})
			}
			return text, err
		}
		if byFiller {
			fillAll(t, s.NewFiller(map[string]Derive{"whole": derive}))
		} else {
			messages := list(s, folder, Viewer{})
			cursor := s.Derived(folder, messages, "whole", derive)
			fixture.Must(cursor.Get(messages.At(0)))
			cursor.Close()
		}
		fixture.Equal(t, cacheSize(s), 0)
	}
}

func TestAMessageThatCrashesItsReaderFailsAlone(t *testing.T) {
	s, folder := filled(t)
	folder = grow(t, s, folder, 40)
	derive := func(file *io.SectionReader) ([]byte, error) {
		text, err := io.ReadAll(file)
		if string(text) == mail("2") {
			panic("a parser's fault")
		}
		return text, err
	}
	fillAll(t, s.NewFiller(map[string]Derive{"whole": derive}))
	messages := list(s, folder, Viewer{})
	cursor := s.Derived(folder, messages, "whole", derive)
	defer cursor.Close()
	_, err := cursor.Get(messages.At(1))
	fixture.Contains(t, err.Error(), "message 2 crashed")
	fixture.Equal(t, string(fixture.Must(cursor.Get(messages.At(2)))), mail("3"))
}

func TestTheFillerLeavesAQuarterOfTheCache(t *testing.T) {
	const limit = 30_000
	s := fixture.Must(Open(t.TempDir(), Options{DiskCache: limit}))
	defer s.Close()
	folder := grow(t, s, group(t, s, "g"), 1500)
	var column counted
	fillAll(t, s.NewFiller(map[string]Derive{"whole": column.derive}))
	size := cacheSize(s)
	fixture.Equal(t, limit/4 < size && size <= limit*3/4, true)
	column.expectAll(t, s, folder) // with blocks read ahead, some kept and some not
	fixture.Equal(t, cacheSize(s) <= limit, true)
}

func TestAListingLoadedInPiecesEqualsAWholeOne(t *testing.T) {
	s, folder := filled(t)
	folder = grow(t, s, folder, 1100)
	random := rand.New(rand.NewPCG(1, 1))
	viewer := Viewer{Account: "ann"}
	for _, from := range []uint32{5000, 1090, 800, 900, 300, 0} {
		fixture.OK(t, s.Update(func(tx *Tx) error {
			for range 20 {
				fixture.OK(t, tx.Mark(folder.ID, viewer, 1+random.Uint32N(1100), func(e listing.Entry) listing.Entry {
					e.Flags, e.Keywords, e.Gone = listing.Seen, listing.ParseKeywords("a"), random.IntN(3) == 0
					return e
				}))
			}
			return tx.Remove(folder.ID, 1+random.Uint32N(1100))
		}))
		folder = grow(t, s, fixture.Must(s.FolderByID(folder.ID)), 1)
		want := fixture.Must(s.index.Load().ChangedSince(folder.ID, viewer, 0))
		var got []listing.Entry
		for _, entry := range fixture.Must(s.ListBetween(folder, viewer, from, index.MaxNumber)).Between(from, index.MaxNumber) {
			got = append(got, entry)
		}
		if !slices.Equal(got, slices.DeleteFunc(want, func(e listing.Entry) bool { return e.Gone || e.Number < from })) {
			t.Fatalf("from %d the listing differs from the index", from)
		}
	}
}

func TestARestKeepsOnlyTheListingsThatClientsHold(t *testing.T) {
	s, folder := filled(t, "a", "b")
	held := list(s, folder, Viewer{})
	dropped := weak.Make(list(s, folder, Viewer{Account: "ann"}))
	s.Rest()
	runtime.GC()
	fixture.Equal(t, dropped.Value() == nil, true)
	fixture.Equal(t, list(s, folder, Viewer{}) == held, true)
	fixture.Equal(t, list(s, folder, Viewer{Account: "ann"}).Len(), 2)
}

func TestTheFillerFollowsAFolderAcrossTheEdgeOfABlock(t *testing.T) {
	s, folder := filled(t)
	var column counted
	filler := s.NewFiller(map[string]Derive{"whole": column.derive})
	for _, more := range []int{254, 1, 1, 1} { // 255 is the last number of the first block
		folder = grow(t, s, folder, more)
		fillAll(t, filler)
		fixture.Equal(t, column.Swap(0), int64(more))
	}
	column.expectAll(t, s, folder)
	fixture.Equal(t, column.Load(), 0)
}
