package index

import "echonntp/store/internal/errs"

// Location is where a message is, or was until it was removed.
type Location struct {
	Folder, Number uint32
	Present        bool
}

// Find returns every group that has had a Message-ID.
func (r Reader) Find(id string) (found []Location, err error) {
	var key int64
	var present bool
	err = r.each("SELECT key, coalesce(file, '') != '' FROM history LEFT JOIN messages USING (key) WHERE id = ?", []any{id},
		[]any{&key, &present}, func() {
			folder, number := SplitKey(key)
			found = append(found, Location{folder, number, present})
		})
	return found, errs.Cannot(err, "look up", id)
}

// NumberOf returns the number that a Message-ID has or had in a group, or 0.
func (r Reader) NumberOf(folder uint32, id string) (number uint32, err error) {
	_, err = r.one("SELECT key & 0x7fffffff FROM history WHERE id = ? AND key BETWEEN ? AND ?",
		[]any{id, Key(folder, 0), Key(folder, MaxNumber)}, &number)
	return number, err
}

// EachInHistory visits the Message-IDs that a group has had, in order of number. visit must not query.
func (r Reader) EachInHistory(folder uint32, visit func(number uint32, id string)) error {
	var number uint32
	var id string
	return r.each("SELECT key & 0x7fffffff, id FROM history WHERE key >> 31 = ? ORDER BY key", []any{folder}, []any{&number, &id},
		func() { visit(number, id) })
}

// AddHistory records that a Message-ID got a number in a group.
func (tx *Tx) AddHistory(folder, number uint32, id string) error {
	return tx.exec("INSERT OR IGNORE INTO history VALUES (?, ?)", id, Key(folder, number))
}

// DeleteHistory forgets every Message-ID that a group has had.
func (tx *Tx) DeleteHistory(folder uint32) error {
	return tx.exec("DELETE FROM history WHERE key BETWEEN ? AND ?", wholeFolder(folder)...)
}
