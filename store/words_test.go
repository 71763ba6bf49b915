package store

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/store/listing"
)

// wordFiller indexes a word of each message's own: "of12th" for message 12.
func wordFiller(s *Store, onRead func(text string)) *Filler {
	filler := s.NewFiller(nil)
	filler.IndexWords("words", func(file *io.SectionReader) ([]byte, error) {
		text, err := io.ReadAll(file)
		onRead(string(text))
		number := strings.FieldsFunc(string(text), func(c rune) bool { return c < '0' || c > '9' })[0]
		return []byte("of" + number + "th"), err
	})
	return filler
}

func narrowed(s *Store, folder Folder, needle string) string {
	var numbers []uint32
	for _, entry := range s.Narrow(folder, list(s, folder, Viewer{}), "words", [][]byte{[]byte(needle)}).All() {
		numbers = append(numbers, entry.Number)
	}
	if len(numbers) > 5 {
		return fmt.Sprint(len(numbers), " messages")
	}
	return fmt.Sprint(numbers)
}

func cacheText(s *Store) (text string) {
	for _, path := range fixture.Must(filepath.Glob(s.path("cache/*/*"))) {
		text += string(fixture.Must(os.ReadFile(path)))
	}
	return text
}

func TestTheWordIndexFollowsArrivalsAndRemovals(t *testing.T) {
	s, folder := filled(t)
	folder = grow(t, s, folder, 300)
	read := 0
	filler := wordFiller(s, func(string) { read++ })
	fixture.Equal(t, narrowed(s, folder, "of7th"), "300 messages")
	fillAll(t, filler)
	fixture.OK(t, filler.Sweep())
	fixture.Equal(t, narrowed(s, folder, "of7th"), "[7]")

	folder = grow(t, s, folder, 2)
	fillAll(t, filler)
	fillAll(t, wordFiller(s, func(string) { read++ })) // as after a restart
	fixture.Equal(t, read, 300)
	fixture.Equal(t, narrowed(s, folder, "of7th"), "[7 301 302]")

	folder = grow(t, s, folder, 30)
	fillAll(t, filler)
	fixture.Equal(t, narrowed(s, folder, "of7th"), "[7]")

	fixture.Contains(t, cacheText(s), "of290th")
	fixture.OK(t, s.RemoveFiles(folder, []uint32{290}))
	fixture.Equal(t, strings.Contains(cacheText(s), "of290th"), false)
	fillAll(t, filler)
	fixture.Equal(t, narrowed(s, fixture.Must(s.FolderByID(folder.ID)), "of7th"), "[7]")
}

func TestAMessageRemovedWhileItsRunIsIndexedDoesNotStayInTheIndex(t *testing.T) {
	s, folder := filled(t)
	folder = grow(t, s, folder, 100)
	fillAll(t, wordFiller(s, func(text string) {
		if text == mail("100") {
			fixture.OK(t, s.RemoveFiles(folder, []uint32{99}))
		}
	}))
	fixture.Equal(t, strings.Contains(cacheText(s), "of99th"), false)
}

func TestAnIndexThatASearchFindsDamagedIsMadeAgain(t *testing.T) {
	s, folder := filled(t)
	folder = grow(t, s, folder, 40)
	filler := wordFiller(s, func(string) {})
	fillAll(t, filler)
	path := s.path("cache", fmt.Sprint(folder.ID), "0-31.words")
	fixture.OK(t, os.Truncate(path, fixture.Must(os.Stat(path)).Size()-1))
	fixture.Equal(t, narrowed(s, folder, "of7th"), "40 messages")
	fillAll(t, filler)
	fixture.Equal(t, narrowed(s, folder, "of7th"), "[7]")
}

func TestAnIndexIsMadeAgainAfterAFileIsTakenAwayAndPutBack(t *testing.T) {
	s, folder := filled(t)
	folder = grow(t, s, folder, 40)
	filler := wordFiller(s, func(string) {})
	fillAll(t, filler)
	file := pathOf(s, folder, 20)
	away := filepath.Join(s.TempDir(), "away")
	fixture.OK(t, os.Rename(file, away))
	fixture.OK(t, s.Refresh(folder))
	fixture.OK(t, os.Rename(away, file))
	fixture.OK(t, s.Refresh(fixture.Must(s.FolderByID(folder.ID))))
	fixture.Equal(t, narrowed(s, folder, "of7th"), "40 messages")
	fillAll(t, filler)
	fixture.Equal(t, narrowed(s, folder, "of7th"), "[7]")
	fixture.OK(t, filler.Plan())
	fixture.Equal(t, fixture.Must(filler.Step()), false)
}

func TestACursorOnAFewMessagesReadsTheirFilesInsteadOfALargeBlock(t *testing.T) {
	s, folder := filled(t)
	folder = grow(t, s, folder, 200)
	fillAll(t, wordFiller(s, func(string) {}))
	for _, c := range []struct {
		needle    string
		valueSize int
		want      int64
	}{{"of7th", 2000, 1}, {"of7", 2000, 0}, {"of7th", 50, 0}} {
		var derived atomic.Int64
		derive := func(*io.SectionReader) ([]byte, error) {
			derived.Add(1)
			return make([]byte, c.valueSize), nil
		}
		all := list(s, folder, Viewer{})
		for _, messages := range []*listing.List{all, s.Narrow(folder, all, "words", [][]byte{[]byte(c.needle)})} {
			derived.Store(0)
			cursor := s.Derived(folder, messages, fmt.Sprint(c.valueSize), derive)
			fixture.Equal(t, len(fixture.Must(cursor.Get(messages.At(0)))), c.valueSize)
			cursor.Close()
		}
		fixture.Equal(t, derived.Load(), c.want)
	}
}

func TestTheFillerPassesOverTheGapThatARestoreLeaves(t *testing.T) {
	s, folder := filled(t)
	folder = grow(t, s, folder, 40)
	fixture.OK(t, s.Update(func(tx *Tx) error { return tx.recordNumber(fixture.Must(tx.folder(folder.ID)), 1_000_000, "") }))
	folder = grow(t, s, fixture.Must(s.FolderByID(folder.ID)), 40)
	filler := wordFiller(s, func(string) {})
	fixture.OK(t, filler.Plan())
	steps := 1
	for fixture.Must(filler.Step()) {
		steps++
	}
	fixture.Equal(t, steps, 4) // a block and an index on each side of the gap
	fixture.Equal(t, narrowed(s, folder, "of7th"), "[7]")
	fixture.Equal(t, narrowed(s, folder, "of1000007th"), "[1000007]")
}
