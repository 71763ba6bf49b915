package columns

import (
	"bytes"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/store/internal/blockcache"
	"echonntp/store/internal/index"
	"echonntp/store/internal/indextest"
	"echonntp/store/listing"
)

func setUp(t *testing.T, numbers ...uint32) (*Cache, index.Folder, *listing.List) {
	t.Helper()
	var current atomic.Pointer[index.DB]
	current.Store(indextest.New(t))
	folder, dir := indextest.Add(t, current.Load(), numbers...), t.TempDir()
	list := new(listing.List).Apply(fixture.Must(current.Load().Range(1, 0, folder.High)))
	return New(dir+"/cache", dir+"/tmp", 1<<20, &current, func() {}), folder, list
}

type zeros struct{ *bytes.Reader }

func (zeros) Close() error { return nil }
func (zeros) Name() string { return "zeros" }

func openZeros(e listing.Entry) (File, error) {
	return zeros{bytes.NewReader(make([]byte, e.Size))}, nil
}

func TestBothSidesOfEveryBlockAreDerivedOnce(t *testing.T) {
	var edges []uint32
	for block := uint32(1); block <= inOrderEnough+maxAhead+2; block++ {
		edges = append(edges, block*blockcache.Span-1, block*blockcache.Span)
	}
	cache, folder, list := setUp(t, edges...)
	var derived atomic.Int64
	size := func(mail *io.SectionReader) ([]byte, error) {
		derived.Add(1)
		return fmt.Append(nil, mail.Size()), nil
	}
	for range 2 {
		sizes, overviews := cache.Derived(folder, list, "size", openZeros, size), cache.Overviews(folder, list)
		for _, entry := range list.All() {
			fixture.Equal(t, string(fixture.Must(sizes.Get(entry))), fmt.Sprint(entry.Number))
			fixture.Equal(t, string(fixture.Must(overviews.Get(entry))), fmt.Sprint("overview ", entry.Number))
		}
		sizes.Close()
		overviews.Close()
	}
	fixture.Equal(t, derived.Load(), int64(len(edges)))
	fixture.Equal(t, cache.readingAhead.Load(), 0)
}

func TestAValueIsWholeOnBothSidesOfTheLargestCachedSize(t *testing.T) {
	cache, folder, list := setUp(t, blockcache.MaxValue, blockcache.MaxValue+1, blockcache.MaxValue+2)
	cursor := cache.Derived(folder, list, "whole", openZeros, func(mail *io.SectionReader) ([]byte, error) { return io.ReadAll(mail) })
	defer cursor.Close()
	for _, entry := range list.All() {
		fixture.Equal(t, len(fixture.Must(cursor.Get(entry))), int(entry.Size))
	}
}

func TestManyCursorsHoldBoundedMemoryAndGiveRightValues(t *testing.T) {
	var numbers []uint32
	for number := range uint32(100) {
		numbers = append(numbers, number+1)
	}
	cache, folder, list := setUp(t, numbers...)
	var derived atomic.Int64
	padded := func(mail *io.SectionReader) ([]byte, error) {
		derived.Add(1)
		return append(make([]byte, blockcache.MaxValue-1), byte(mail.Size())), nil
	}
	cursors := make([]*Cursor, 20)
	var opening sync.WaitGroup
	for i := range cursors {
		cursors[i] = cache.Derived(folder, list, "padded", openZeros, padded)
		opening.Go(func() { _, _ = cursors[i].Get(list.At(0)) }) // the values are checked below
	}
	opening.Wait()
	if derived.Load() > maxMaking*100+20 {
		t.Errorf("%d values were derived for one block of 100", derived.Load())
	}
	held := 0
	for _, cursor := range cursors {
		held += cap(cursor.current.block)
		fixture.Equal(t, fixture.Must(cursor.Get(list.At(49)))[blockcache.MaxValue-1], 50)
		cursor.Close()
	}
	if held == 0 || held > heldBytes {
		t.Errorf("the cursors held %d bytes", held)
	}
	fixture.Equal(t, cache.memory.held.Load(), 0)
}
