package store

import (
	"io"
	"strings"

	"echonntp/store/internal/columns"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/index"
	"echonntp/store/listing"
)

// Cursor reads one column of a folder with Get, and must be closed. A column is a small value
// for each message, which never changes. A cursor is fastest in order of number, and is not for concurrent use.
type Cursor = columns.Cursor

// Filler fills cache/ before clients ask, with Sweep, Plan and Step. It is not for concurrent use.
type Filler = columns.Filler

// Derive works out a column's value from a message's file. It must be safe for concurrent use.
type Derive = func(*io.SectionReader) ([]byte, error)

// Overviews returns a cursor on a group's overview lines. A line is the
// Subject, From, Date, Message-ID and References fields and the number of
// body lines, separated by tabs. No message is opened.
func (s *Store) Overviews(folder Folder, list *listing.List) *Cursor {
	return s.columns.Overviews(folder.row(), list)
}

// Overview returns one overview line, without a listing or a cursor.
func (s *Store) Overview(folder, number uint32) ([]byte, error) {
	line, err := s.index.Load().Overview(folder, number)
	return line, errs.Cannot(err, "read an overview", "")
}

// Derived returns a cursor on values that derive works out from message files.
// They are kept on disk under column, a name that must change when derive does.
func (s *Store) Derived(folder Folder, list *listing.List, column string, derive Derive) *Cursor {
	open := func(entry listing.Entry) (File, error) { return s.OpenMessage(folder, entry) }
	return s.columns.Derived(folder.row(), list, column, open, derive)
}

// Narrow returns the messages of a listing that may contain all the needles, and may return more. It reads the index that
// Filler.IndexWords keeps under a name. A cursor on the result reads only what those messages need.
func (s *Store) Narrow(folder Folder, list *listing.List, name string, needles [][]byte) *listing.List {
	return s.columns.Narrow(folder.ID, list, name, needles)
}

// NewFiller returns a filler for the overviews, and for columns under the names that Derived is given.
func (s *Store) NewFiller(derived map[string]Derive) *Filler {
	open := func(folder index.Folder, entry listing.Entry) (File, error) {
		return s.openMessage(folderOf(folder), entry)
	}
	return s.columns.NewFiller(derived, s.catalog, &s.lists.Extracts, open)
}

// Overview is the fields of an overview line, as they are in the message's header.
type Overview struct {
	Subject, From, Date, MessageID, References string
}

// ParseOverview splits an overview line.
func ParseOverview(line []byte) Overview {
	fields := strings.Split(string(line)+"\t\t\t\t", "\t")
	return Overview{fields[0], fields[1], fields[2], fields[3], fields[4]}
}
