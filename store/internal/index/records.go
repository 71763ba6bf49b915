package index

import (
	"echonntp/store/internal/errs"
	"echonntp/store/internal/journal"
	"echonntp/store/listing"
)

// JournalPosition returns how much of the journal the index has, and the journal's size when it was last rewritten.
func (r Reader) JournalPosition() (position journal.Position, compactSize int64, err error) {
	_, err = r.one("SELECT rewrites, size, compact FROM journal", nil, &position.Rewrites, &position.Size, &compactSize)
	return position, compactSize, err
}

// JournalRewritten records the position of a journal that was just rewritten.
func (tx *Tx) JournalRewritten(position journal.Position) error {
	return tx.exec("UPDATE journal SET rewrites = ?1, size = ?2, compact = ?2", position.Rewrites, position.Size)
}

// JournalGrown records that the commit appends bytes to the journal.
func (tx *Tx) JournalGrown(bytes int) error {
	return tx.exec("UPDATE journal SET size = size + ?", bytes)
}

// Apply changes the marks or the notes as a record says. SQLite makes numbers of the fields that go into integer columns.
func (tx *Tx) Apply(r journal.Record) error {
	args := make([]any, len(r.Fields))
	for i, field := range r.Fields {
		args[i] = field
	}
	switch {
	case r.Kind == journal.KindMark:
		return tx.exec("INSERT OR REPLACE INTO marks VALUES (?, ?, ?, ?)", args...)
	case r.Kind == journal.KindClearMarks:
		return tx.exec("DELETE FROM marks WHERE account = ? AND key BETWEEN ? AND ?", args...)
	case r.Kind == journal.KindClearNotes:
		return tx.exec("DELETE FROM notes WHERE space = ?", args...)
	case r.Fields[2] == "":
		return tx.exec("DELETE FROM notes WHERE space = ? AND name = ?", args[:2]...)
	}
	return tx.exec("INSERT OR REPLACE INTO notes VALUES (?, ?, ?)", args...)
}

// ClearRecords deletes all marks and notes.
func (tx *Tx) ClearRecords() error { return tx.script("DELETE FROM marks; DELETE FROM notes") }

// EachRecord visits the records that would make the marks and notes anew.
func (r Reader) EachRecord(visit func(journal.Record)) error {
	var account, keywords string
	var key int64
	var state int
	err := r.each("SELECT account, key, state, keywords FROM marks WHERE state != 0 OR keywords != ''", nil,
		[]any{&account, &key, &state, &keywords}, func() { visit(journal.Mark(account, key, state, keywords)) })
	if err != nil {
		return err
	}
	var space, name, value string
	return r.each("SELECT space, name, value FROM notes", nil, []any{&space, &name, &value}, func() { visit(journal.Note(space, name, value)) })
}

// Note returns the value of a name in a space, or "".
func (r Reader) Note(space, name string) (value string, err error) {
	_, err = r.one("SELECT value FROM notes WHERE space = ? AND name = ?", []any{space, name}, &value)
	return value, errs.Cannot(err, "read a note in", space)
}

// Notes returns every name and value in a space.
func (r Reader) Notes(space string) (map[string]string, error) {
	notes := map[string]string{}
	var name, value string
	err := r.each("SELECT name, value FROM notes WHERE space = ?", []any{space}, []any{&name, &value}, func() { notes[name] = value })
	return notes, errs.Cannot(err, "read the notes in", space)
}

// NoteSpaces returns the name of every space that has a note.
func (r Reader) NoteSpaces() (spaces []string, err error) {
	var space string
	err = r.each("SELECT DISTINCT space FROM notes", nil, []any{&space}, func() { spaces = append(spaces, space) })
	return spaces, errs.Cannot(err, "list the spaces of notes", "")
}

// MarkRecord returns the record that gives a viewer the flags and keywords of e, and hides the message if e is Gone.
func MarkRecord(folder uint32, viewer Viewer, e listing.Entry) journal.Record {
	state := int(e.Flags)
	if viewer.FileFlags {
		state = 0
	}
	if e.Gone {
		state |= stateGone
	}
	return journal.Mark(viewer.Account, Key(folder, e.Number), state, e.Keywords.String())
}

// Marked names the mark of one account on one message.
type Marked struct {
	Account string
	Key     int64
	IsGone  bool // the message is not present
}

// MarksBetween returns every account's marks on a range of keys, in order of account and then of key.
func (r Reader) MarksBetween(first, last int64) (marks []Marked, err error) {
	// The table is ordered by account, so the query hops from one account to the next rather than read every mark.
	var m Marked
	err = r.each(`WITH RECURSIVE accounts(name) AS (
			SELECT min(account) FROM marks UNION ALL
			SELECT (SELECT min(account) FROM marks WHERE account > name) FROM accounts WHERE name NOT NULL)
		SELECT account, key, coalesce(file, '') = '' FROM accounts CROSS JOIN marks ON account = name
		LEFT JOIN messages USING (key) WHERE key BETWEEN ? AND ? ORDER BY account, key`,
		[]any{first, last}, []any{&m.Account, &m.Key, &m.IsGone}, func() { marks = append(marks, m) })
	return marks, err
}

// MarkedButGone returns the keys that have marks but no message.
func (r Reader) MarkedButGone() (map[int64]bool, error) {
	keys := map[int64]bool{}
	var key int64
	return keys, r.each("SELECT key FROM marks LEFT JOIN messages USING (key) WHERE coalesce(file, '') = ''", nil, []any{&key}, func() { keys[key] = true })
}
