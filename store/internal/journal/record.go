package journal

import (
	"slices"
	"strconv"
	"strings"
)

// The kinds of record. A record's fields are named in their comments.
const (
	KindMark       = "mark"        // account, key, state, keywords
	KindNote       = "note"        // space, name, value
	KindClearNotes = "clear-notes" // space
	KindClearMarks = "clear-marks" // account, first key, last key
)

// Record is one change to the marks or the notes. In the journal each field is a quoted Go string.
type Record struct {
	Kind   string
	Fields []string
}

// Note returns the record that sets a note. An empty value removes the note.
func Note(space, name, value string) Record { return Record{KindNote, []string{space, name, value}} }

// ClearNotes returns the record that removes every note of a space.
func ClearNotes(space string) Record { return Record{KindClearNotes, []string{space}} }

// Mark returns the record that sets an account's flags and keywords on a message.
func Mark(account string, key int64, state int, keywords string) Record {
	return Record{KindMark, []string{account, strconv.FormatInt(key, 10), strconv.Itoa(state), keywords}}
}

// ClearMarks returns the record that removes an account's marks from a range of keys.
func ClearMarks(account string, first, last int64) Record {
	return Record{KindClearMarks, []string{account, strconv.FormatInt(first, 10), strconv.FormatInt(last, 10)}}
}

// query returns the statement that applies the record to the index, or "" if it is no record.
func (r Record) isValid() bool {
	switch count := len(r.Fields); r.Kind {
	case KindMark:
		return count == 4 && areNumbers(r.Fields[1:3])
	case KindNote:
		return count == 3
	case KindClearNotes:
		return count == 1
	case KindClearMarks:
		return count == 3 && areNumbers(r.Fields[1:])
	}
	return false
}

func areNumbers(fields []string) bool {
	return !slices.ContainsFunc(fields, func(field string) bool {
		_, err := strconv.ParseUint(field, 10, 63)
		return err != nil
	})
}

// String returns the line that holds the record in the journal.
func (r Record) String() string {
	line := []byte(r.Kind)
	for _, field := range r.Fields {
		line = strconv.AppendQuote(append(line, ' '), field)
	}
	return string(line) + "\n"
}

func parseRecord(line string) (Record, bool) {
	kind, rest, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " ")
	r := Record{Kind: kind}
	for rest != "" {
		quoted, err := strconv.QuotedPrefix(rest)
		if err != nil {
			return Record{}, false
		}
		field, _ := strconv.Unquote(quoted) // QuotedPrefix has checked it
		r.Fields = append(r.Fields, field)
		rest = strings.TrimPrefix(rest[len(quoted):], " ")
	}
	return r, r.isValid()
}
