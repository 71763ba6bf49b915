package store

import (
	"bytes"
	"io"
	"sync"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/store/internal/blockcache"
)

func TestManyCursorsHoldBoundedMemoryAndGiveRightValues(t *testing.T) {
	s, folder := filled(t)
	folder = grow(t, s, folder, 100)
	messages := list(s, folder, Viewer{})
	var column counted
	padded := func(mail *io.SectionReader) ([]byte, error) {
		value, err := column.derive(mail)
		return append(value, make([]byte, blockcache.MaxValue-len(value))...), err
	}
	cursors := make([]*Cursor, 20)
	var opening sync.WaitGroup
	for i := range cursors {
		cursors[i] = s.Derived(folder, messages, "padded", padded)
		opening.Go(func() { _, _ = cursors[i].Get(messages.At(0)) }) // the values are checked below
	}
	opening.Wait()
	if derived := column.Load(); derived > maxMaking*100+20 {
		t.Errorf("%d values were derived for one block of 100", derived)
	}
	held := 0
	for _, cursor := range cursors {
		held += cap(cursor.current.block)
		fixture.Equal(t, string(bytes.TrimRight(fixture.Must(cursor.Get(messages.At(49))), "\x00")), mail("50"))
		cursor.Close()
	}
	if held == 0 || held > heldBytes {
		t.Errorf("the cursors held %d bytes", held)
	}
	fixture.Equal(t, s.memory.held.Load(), 0)
}
