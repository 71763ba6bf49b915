package columns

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
	// maxReadWhole is the largest message that is read with one system call, and then parsed in memory.
	maxReadWhole = 32 << 10
	// minShare is the fewest messages that are worth a core of their own.
	minShare = 16
)

// Derive works out a column's value from a message's file. It must be safe for concurrent use.
type Derive = func(*io.SectionReader) ([]byte, error)

// File is an open message. It must be closed.
type File interface {
	io.ReadCloser
	io.ReaderAt
	Name() string
}

// Opener opens the messages of one folder.
type Opener = func(listing.Entry) (File, error)

// producer returns a value for each entry, or nil where it cannot make the value. It is safe for concurrent use.
type producer func(entries []listing.Entry) ([][]byte, error)

// fromFiles returns a producer that uses every core.
func fromFiles(open Opener, derive Derive) producer {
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
	open   Opener
	buffer []byte
}

// derive returns each column's values for a block, and reads each message only once. A value that cannot be made is nil. The
// cursor that asks for that value tries again, and reports the error.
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
	// No connection's goroutine would catch this panic. It would end the server, and do so again after every start.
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
