package store

// Notes are small facts that callers keep beside the messages, so that both
// change in one transaction. They live in the journal.

// Note returns the value of a name in a space, or "".
func (s *Store) Note(space, name string) (string, error) { return note(s.index.Load(), space, name) }

// Note is Store.Note within the transaction.
func (tx *Tx) Note(space, name string) (string, error) { return note(tx, space, name) }

func note(q querier, space, name string) (value string, err error) {
	_, err = one(q, "SELECT value FROM notes WHERE space = ? AND name = ?", []any{space, name}, &value)
	return value, cannot(err, "read a note in", space)
}

// SetNote sets the value of a name in a space. An empty value removes it.
func (tx *Tx) SetNote(space, name, value string) error {
	old, err := tx.Note(space, name)
	if err != nil || old == value {
		return err
	}
	return cannot(tx.record(newRecord(recordNote, space, name, value)), "write a note in", space)
}

// Notes returns every name and value in a space.
func (s *Store) Notes(space string) (map[string]string, error) {
	notes := map[string]string{}
	var name, value string
	err := each(s.index.Load(), "SELECT name, value FROM notes WHERE space = ?", []any{space}, []any{&name, &value}, func() { notes[name] = value })
	return notes, cannot(err, "read the notes in", space)
}

// ClearNotes empties a space.
func (tx *Tx) ClearNotes(space string) error {
	return cannot(tx.record(newRecord(recordClearNotes, space)), "clear the notes in", space)
}
