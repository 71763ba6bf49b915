package store

import (
	"bytes"
	"io"

	"echonntp/store/internal/blockcache"
	"echonntp/store/listing"
)

// Cursor reads one column of a folder: a small value for each message, which
// never changes. It is fastest in order of number, and not for concurrent use.
type Cursor struct {
	store  *Store // nil if nothing is cached
	folder Folder
	list   *listing.List
	column string
	// produce returns the values of entries, with nil for those it cannot make.
	produce func(entries []listing.Entry) ([][]byte, error)

	buffer *[]byte
	block  blockcache.Block
	number uint32 // of the block
}

// Overviews returns a cursor on a group's overview lines. A line is the
// Subject, From, Date, Message-ID and References fields and the number of
// body lines, separated by tabs. No message is opened.
func (s *Store) Overviews(folder Folder, list *listing.List) *Cursor {
	return &Cursor{store: s, folder: folder, list: list, column: "overview", produce: func(entries []listing.Entry) ([][]byte, error) {
		var key int64
		var line []byte
		lines := map[int64][]byte{}
		err := each(s.index.Load(), "SELECT key, line FROM overviews WHERE key BETWEEN ? AND ?",
			[]any{messageKey(folder.ID, entries[0].Number), messageKey(folder.ID, entries[len(entries)-1].Number)},
			[]any{&key, &line}, func() { lines[key] = line })
		values := make([][]byte, len(entries))
		for i, entry := range entries {
			values[i] = lines[messageKey(folder.ID, entry.Number)]
		}
		return values, err
	}}
}

// Overview returns one overview line, without a listing or a cursor.
func (s *Store) Overview(folder, number uint32) ([]byte, error) {
	var line []byte
	found, err := one(s.index.Load(), "SELECT line FROM overviews WHERE key = ?", []any{messageKey(folder, number)}, &line)
	if err != nil {
		return nil, cannot(err, "read an overview", "")
	}
	if !found {
		return nil, ErrNotFound
	}
	return line, nil
}

// Derived returns a cursor on values that derive works out from message files.
// They are kept on disk under column, a name that must change when derive does.
func (s *Store) Derived(folder Folder, list *listing.List, column string, derive func(*io.SectionReader) ([]byte, error)) *Cursor {
	open := func(entry listing.Entry) (File, error) { return s.OpenMessage(folder, entry) }
	return &Cursor{store: s, folder: folder, list: list, column: column, produce: producer(derive, open)}
}

func producer(derive func(*io.SectionReader) ([]byte, error), open func(listing.Entry) (File, error)) func([]listing.Entry) ([][]byte, error) {
	return func(entries []listing.Entry) ([][]byte, error) {
		values := make([][]byte, len(entries))
		for i, entry := range entries {
			var err error
			values[i], err = deriveFrom(open, entry, derive)
			switch {
			case err != nil && len(entries) == 1:
				return nil, err
			case err != nil:
				values[i] = nil // it fails again, alone, when it is asked for
			case values[i] == nil:
				values[i] = []byte{}
			case len(values[i]) > blockcache.MaxValue && len(entries) > 1:
				values[i] = bytes.Clone(values[i][:blockcache.MaxValue+1]) // enough to mark it too large
			}
		}
		return values, nil
	}
}

func deriveFrom(open func(listing.Entry) (File, error), entry listing.Entry, derive func(*io.SectionReader) ([]byte, error)) ([]byte, error) {
	file, err := open(entry)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return derive(io.NewSectionReader(file, 0, int64(entry.Size)))
}

// Get returns a message's value, which is good until the next call.
func (c *Cursor) Get(entry listing.Entry) ([]byte, error) {
	if c.store == nil {
		return c.produceOne(entry)
	}
	if c.buffer == nil || c.number != entry.Number/blockcache.Span {
		if c.buffer == nil {
			c.buffer = c.store.buffers.Get().(*[]byte)
		}
		c.number = entry.Number / blockcache.Span
		c.block = c.store.blocks.Read(c.place(), c.buffer)
	}
	value, state := c.block.Value(keyOf(entry))
	if state == blockcache.Absent {
		c.fill()
		value, state = c.block.Value(keyOf(entry))
	}
	if state == blockcache.Cached {
		return value, nil
	}
	return c.produceOne(entry)
}

func (c *Cursor) produceOne(entry listing.Entry) ([]byte, error) {
	values, err := c.produce([]listing.Entry{entry})
	if err != nil {
		return nil, cannot(err, "read a message in", c.folder.Name)
	}
	if values[0] == nil {
		return nil, ErrNotFound
	}
	return values[0], nil
}

// fill adds to the block all that the listing has and it lacks.
func (c *Cursor) fill() {
	var lacking []listing.Entry
	for _, entry := range c.list.Between(c.number*blockcache.Span, c.number*blockcache.Span+blockcache.Span-1) {
		if _, state := c.block.Value(keyOf(entry)); state == blockcache.Absent {
			lacking = append(lacking, entry)
		}
	}
	if len(lacking) == 0 {
		return
	}
	values, err := c.produce(lacking)
	if err != nil {
		return // Get asks again for its own message, and reports that
	}
	keys := make([]blockcache.Key, len(lacking))
	for i, entry := range lacking {
		keys[i] = keyOf(entry)
	}
	c.block = c.block.With(keys, values)
	c.store.blocks.Write(c.place(), c.block)
}

func (c *Cursor) place() blockcache.Place {
	return blockcache.Place{Folder: c.folder.ID, Block: c.number, Column: c.column}
}

func keyOf(e listing.Entry) blockcache.Key {
	return blockcache.Key{Number: e.Number, Fingerprint: uint32(e.Arrived)*2654435761 ^ e.Size}
}

// Close frees the cursor's memory for reuse.
func (c *Cursor) Close() {
	if c.buffer != nil {
		c.store.buffers.Put(c.buffer)
		c.buffer, c.block = nil, nil
	}
}
