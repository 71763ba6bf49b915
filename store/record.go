package store

import (
	"slices"
	"strconv"
	"strings"
)

// The kinds of record. A record's fields are named in their comments.
const (
	recordMark       = "mark"        // account, key, state, keywords
	recordNote       = "note"        // space, name, value
	recordClearNotes = "clear-notes" // space
	recordClearMarks = "clear-marks" // account, first key, last key
)

// record is one change to the marks or the notes. In the journal each field is a quoted Go string.
type record struct {
	kind   string
	fields []string
}

func newRecord(kind string, fields ...string) record { return record{kind, fields} }

func markRecord(account string, key int64, state int, keywords string) record {
	return newRecord(recordMark, account, strconv.FormatInt(key, 10), strconv.Itoa(state), keywords)
}

func clearMarksRecord(account string, first, last int64) record {
	return newRecord(recordClearMarks, account, strconv.FormatInt(first, 10), strconv.FormatInt(last, 10))
}

// query returns the statement that applies the record to the index, or "" if it is no record.
func (r record) query() string {
	count := len(r.fields)
	switch {
	case r.kind == recordMark && count == 4 && areNumbers(r.fields[1:3]):
		return "INSERT OR REPLACE INTO marks VALUES (?, ?, ?, ?)"
	case r.kind == recordNote && count == 3 && r.fields[2] == "":
		return "DELETE FROM notes WHERE space = ? AND name = ? AND ? = ''"
	case r.kind == recordNote && count == 3:
		return "INSERT OR REPLACE INTO notes VALUES (?, ?, ?)"
	case r.kind == recordClearNotes && count == 1:
		return "DELETE FROM notes WHERE space = ?"
	case r.kind == recordClearMarks && count == 3 && areNumbers(r.fields[1:]):
		return "DELETE FROM marks WHERE account = ? AND key BETWEEN ? AND ?"
	}
	return ""
}

func areNumbers(fields []string) bool {
	return !slices.ContainsFunc(fields, func(field string) bool {
		_, err := strconv.ParseUint(field, 10, 63)
		return err != nil
	})
}

// apply relies on SQLite making numbers of the fields that go into integer columns.
func (r record) apply(tx *Tx) error {
	args := make([]any, len(r.fields))
	for i, field := range r.fields {
		args[i] = field
	}
	return tx.exec(r.query(), args...)
}

func (r record) String() string {
	line := []byte(r.kind)
	for _, field := range r.fields {
		line = strconv.AppendQuote(append(line, ' '), field)
	}
	return string(line) + "\n"
}

func parseRecord(line string) (record, bool) {
	kind, rest, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " ")
	r := record{kind: kind}
	for rest != "" {
		quoted, err := strconv.QuotedPrefix(rest)
		if err != nil {
			return record{}, false
		}
		field, _ := strconv.Unquote(quoted) // QuotedPrefix has checked it
		r.fields = append(r.fields, field)
		rest = strings.TrimPrefix(rest[len(quoted):], " ")
	}
	return r, r.query() != ""
}

// eachRecord visits the records that would make the index's marks and notes anew.
func eachRecord(q querier, visit func(record)) error {
	var account, keywords string
	var key int64
	var state int
	err := each(q, "SELECT account, key, state, keywords FROM marks WHERE state != 0 OR keywords != ''", nil,
		[]any{&account, &key, &state, &keywords}, func() { visit(markRecord(account, key, state, keywords)) })
	if err != nil {
		return err
	}
	var space, name, value string
	return each(q, "SELECT space, name, value FROM notes", nil,
		[]any{&space, &name, &value}, func() { visit(newRecord(recordNote, space, name, value)) })
}
