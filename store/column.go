package store

import (
	"bytes"
	"fmt"
	"io"
	"runtime"
	"slices"
	"sync"

	"echonntp/store/internal/blockcache"
	"echonntp/store/listing"
)

const (
	overviewColumn = "overview"
	// maxReadWhole is the largest message that is read with one system call, and derived from in memory.
	maxReadWhole = 32 << 10
	// minShare is the fewest messages that are worth a core of their own.
	minShare = 16
)

// producer returns the values of entries, with nil for those it cannot make. It is safe for concurrent use.
type producer func(entries []listing.Entry) ([][]byte, error)

// Derive works out a column's value from a message's file. It must be safe for concurrent use.
type Derive = func(*io.SectionReader) ([]byte, error)

// Overviews returns a cursor on a group's overview lines. A line is the
// Subject, From, Date, Message-ID and References fields and the number of
// body lines, separated by tabs. No message is opened.
func (s *Store) Overviews(folder Folder, list *listing.List) *Cursor {
	produce := func(entries []listing.Entry) ([][]byte, error) { return s.overviewLines(folder.ID, entries) }
	return &Cursor{store: s, folder: folder, list: list, column: overviewColumn, produce: produce}
}

func (s *Store) overviewLines(folder uint32, entries []listing.Entry) ([][]byte, error) {
	var key int64
	var line []byte
	lines := map[int64][]byte{}
	err := each(s.index.Load(), "SELECT key, line FROM overviews WHERE key BETWEEN ? AND ?",
		[]any{messageKey(folder, entries[0].Number), messageKey(folder, entries[len(entries)-1].Number)},
		[]any{&key, &line}, func() { lines[key] = line })
	values := make([][]byte, len(entries))
	for i, entry := range entries {
		values[i] = lines[messageKey(folder, entry.Number)]
	}
	return values, err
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
func (s *Store) Derived(folder Folder, list *listing.List, column string, derive Derive) *Cursor {
	open := func(entry listing.Entry) (File, error) { return s.OpenMessage(folder, entry) }
	return &Cursor{store: s, folder: folder, list: list, column: column, produce: fromFiles(open, derive)}
}

// fromFiles returns a producer that uses every core.
func fromFiles(open func(listing.Entry) (File, error), derive Derive) producer {
	return func(entries []listing.Entry) ([][]byte, error) {
		values := make([][]byte, len(entries))
		if len(entries) == 1 {
			reader := fileReader{open: open}
			err := reader.withMail(entries[0], func(mail *io.SectionReader) error {
				value, err := derive(mail)
				values[0] = append([]byte{}, value...)
				return err
			})
			return values, err
		}
		var working sync.WaitGroup
		share := max(len(entries)/runtime.GOMAXPROCS(0)+1, minShare)
		for from := 0; from < len(entries); from += share {
			working.Go(func() {
				reader := fileReader{open: open}
				copy(values[from:], reader.derive(entries[from:min(from+share, len(entries))], []Derive{derive})[0])
			})
		}
		working.Wait()
		return values, nil
	}
}

// fileReader reads messages one after another, and reuses its memory.
type fileReader struct {
	open   func(listing.Entry) (File, error)
	buffer []byte
}

// derive returns each column's values for a block, reading each message once.
// A value that cannot be made is nil; it fails again, alone, when it is asked for.
func (r *fileReader) derive(entries []listing.Entry, columns []Derive) [][][]byte {
	values := make([][][]byte, len(columns))
	for column := range columns {
		values[column] = make([][]byte, len(entries))
	}
	for i, entry := range entries {
		_ = r.withMail(entry, func(mail *io.SectionReader) error {
			for column, derive := range columns {
				if value, err := derive(io.NewSectionReader(mail, 0, mail.Size())); err == nil {
					values[column][i] = forBlock(value)
				}
			}
			return nil
		})
	}
	return values
}

func forBlock(value []byte) []byte {
	switch {
	case value == nil:
		return []byte{}
	case len(value) > blockcache.MaxValue:
		return bytes.Clone(value[:blockcache.MaxValue+1]) // enough to mark it too large
	}
	return value
}

func (r *fileReader) withMail(entry listing.Entry, use func(*io.SectionReader) error) (err error) {
	// Off a connection's goroutine a panic would end the server, and again after each start.
	defer func() {
		if failure := recover(); failure != nil {
			err = fmt.Errorf("message %d crashed its reader: %v", entry.Number, failure)
		}
	}()
	file, err := r.open(entry)
	if err != nil {
		return err
	}
	defer file.Close()
	if entry.Size > maxReadWhole {
		return use(io.NewSectionReader(file, 0, int64(entry.Size)))
	}
	r.buffer = slices.Grow(r.buffer[:0], int(entry.Size))[:entry.Size]
	if _, err := io.ReadFull(file, r.buffer); err != nil {
		return err
	}
	return use(io.NewSectionReader(bytes.NewReader(r.buffer), 0, int64(entry.Size)))
}
