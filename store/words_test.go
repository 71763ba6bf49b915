package store

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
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

func narrowed(s *Store, folder Folder, viewer Viewer, needle string) string {
	var numbers []uint32
	for _, entry := range s.Narrow(folder, list(s, folder, viewer), "words", [][]byte{[]byte(needle)}).All() {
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
	fixture.Equal(t, narrowed(s, folder, Viewer{}, "of7th"), "300 messages")
	fillAll(t, filler)
	fixture.OK(t, filler.Sweep())
	fixture.Equal(t, narrowed(s, folder, Viewer{}, "of7th"), "[7]")

	folder = grow(t, s, folder, 2)
	fillAll(t, filler)
	fillAll(t, wordFiller(s, func(string) { read++ })) // as after a restart
	fixture.Equal(t, read, 300)
	fixture.Equal(t, narrowed(s, folder, Viewer{}, "of7th"), "[7 301 302]")

	folder = grow(t, s, folder, 30)
	fillAll(t, filler)
	fixture.Equal(t, narrowed(s, folder, Viewer{}, "of7th"), "[7]")

	fixture.Contains(t, cacheText(s), "of290th")
	fixture.OK(t, s.RemoveFiles(folder, []uint32{290}))
	fixture.Equal(t, strings.Contains(cacheText(s), "of290th"), false)
	fillAll(t, filler)
	fixture.Equal(t, narrowed(s, fixture.Must(s.FolderByID(folder.ID)), Viewer{}, "of7th"), "[7]")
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
	fillAll(t, wordFiller(s, func(string) {}))
	path := s.path("cache", fmt.Sprint(folder.ID), "0-31.words")
	fixture.OK(t, os.Truncate(path, fixture.Must(os.Stat(path)).Size()-1))
	fixture.Equal(t, narrowed(s, folder, Viewer{}, "of7th"), "40 messages")
	fillAll(t, wordFiller(s, func(string) {}))
	fixture.Equal(t, narrowed(s, folder, Viewer{}, "of7th"), "[7]")
}

func TestACursorOnAFewMessagesReadsTheirFilesInsteadOfTheBlock(t *testing.T) {
	s, folder := filled(t)
	folder = grow(t, s, folder, 200)
	var column counted
	filler := wordFiller(s, func(string) {})
	fillAll(t, filler)
	column.expectAll(t, s, folder)
	for needle, want := range map[string]int64{"of7th": 1, "of7": 0} {
		column.Store(0)
		few := s.Narrow(folder, list(s, folder, Viewer{}), "words", [][]byte{[]byte(needle)})
		cursor := s.Derived(folder, few, "whole", column.derive)
		fixture.Equal(t, string(fixture.Must(cursor.Get(few.At(0)))), mail("7"))
		cursor.Close()
		fixture.Equal(t, column.Load(), want)
	}
}
