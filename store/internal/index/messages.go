package index

import (
	"cmp"

	"echonntp/store/internal/errs"
	"echonntp/store/listing"
)

// A "state" column holds the flags, and these bits above them.
const (
	stateInNew = 1 << 6
	stateGone  = 1 << 7 // in marks, the message is hidden from that account
	stateFlags = stateInNew - 1
)

func stateOf(e listing.Entry) int {
	if e.InNew {
		return int(e.FileFlags) | stateInNew
	}
	return int(e.FileFlags)
}

// wholeFolder returns the first and the last key of a folder, as a query's arguments.
func wholeFolder(folder uint32) []any { return []any{Key(folder, 0), Key(folder, MaxNumber)} }

// FileOf returns a message's file within its Maildir, or "" if the message is not present.
func (r Reader) FileOf(folder, number uint32) (file string, err error) {
	_, err = r.one("SELECT file FROM messages WHERE key = ?", []any{Key(folder, number)}, &file)
	return file, err
}

// Files returns the files of a folder's messages, by number.
func (r Reader) Files(folder uint32) (map[uint32]string, error) {
	files := map[uint32]string{}
	var number uint32
	var file string
	return files, r.each("SELECT key & 0x7fffffff, file FROM messages WHERE key BETWEEN ? AND ? AND file != ''",
		wholeFolder(folder), []any{&number, &file}, func() { files[number] = file })
}

// FilesWithColons returns the files that have several colons in their names, by key.
func (r Reader) FilesWithColons() (map[int64]string, error) {
	files := map[int64]string{}
	var key int64
	var file string
	return files, r.each("SELECT key, file FROM messages WHERE file GLOB '*:*:*'", nil, []any{&key, &file}, func() { files[key] = file })
}

// LiveNumbers returns the numbers of the messages that a folder has now.
func (r Reader) LiveNumbers(folder uint32) (numbers []uint32, err error) {
	var number uint32
	err = r.each("SELECT key & 0x7fffffff FROM messages WHERE key BETWEEN ? AND ? AND file != ''",
		wholeFolder(folder), []any{&number}, func() { numbers = append(numbers, number) })
	return numbers, err
}

// LastBelow returns the highest number below a number that has a message, or 0 if there is none.
func (r Reader) LastBelow(folder, number uint32) (last uint32, err error) {
	_, err = r.one("SELECT key & 0x7fffffff FROM messages WHERE key >= ? AND key < ? AND file != '' ORDER BY key DESC LIMIT 1",
		[]any{Key(folder, 0), Key(folder, number)}, &last)
	return last, err
}

// Ends narrows a range of numbers to its first and its last message. A range without messages is returned as it is.
func (r Reader) Ends(folder, low, high uint32) (first, last uint32, err error) {
	const live = "SELECT key & 0x7fffffff FROM messages WHERE key BETWEEN ? AND ? AND file != '' ORDER BY key "
	span := []any{Key(folder, low), Key(folder, high)}
	_, lowErr := r.one(live+"LIMIT 1", span, &low)
	_, highErr := r.one(live+"DESC LIMIT 1", span, &high)
	return low, high, cmp.Or(lowErr, highErr)
}

// Overviews returns the overview lines of entries, which are in order. A message without a line gets nil.
func (r Reader) Overviews(folder uint32, entries []listing.Entry) ([][]byte, error) {
	var key int64
	var line []byte
	lines := map[int64][]byte{}
	err := r.each("SELECT key, line FROM overviews WHERE key BETWEEN ? AND ?",
		[]any{Key(folder, entries[0].Number), Key(folder, entries[len(entries)-1].Number)}, []any{&key, &line}, func() { lines[key] = line })
	values := make([][]byte, len(entries))
	for i, entry := range entries {
		values[i] = lines[Key(folder, entry.Number)]
	}
	return values, err
}

// Overview returns one overview line, or ErrNotFound.
func (r Reader) Overview(folder, number uint32) (line []byte, err error) {
	if found, err := r.one("SELECT line FROM overviews WHERE key = ?", []any{Key(folder, number)}, &line); !found || err != nil {
		return nil, cmp.Or(err, errs.ErrNotFound)
	}
	return line, nil
}

// PutMessage writes a message's row, and its overview line unless that is nil.
func (tx *Tx) PutMessage(folder uint32, e listing.Entry, file string, overview []byte) error {
	key := Key(folder, e.Number)
	err := tx.exec("INSERT OR REPLACE INTO messages VALUES (?, ?, ?, ?, ?, ?, ?)", key, e.Arrived, e.Size, e.WireSize, stateOf(e), tx.serial, file)
	if err != nil || overview == nil {
		return err
	}
	return tx.exec("INSERT OR REPLACE INTO overviews VALUES (?, ?)", key, overview)
}

// SetFile records a message's new file. named is what the file's name says.
func (tx *Tx) SetFile(folder, number uint32, file string, named listing.Entry) error {
	return tx.exec("UPDATE messages SET file = ?, state = ?, changed = ? WHERE key = ?", file, stateOf(named), tx.serial, Key(folder, number))
}

// SetGone records that a message is gone. The row stays, so that listings learn of the removal.
func (tx *Tx) SetGone(folder, number uint32) error {
	if err := tx.exec("UPDATE messages SET file = '', state = ?, changed = ? WHERE key = ?", stateGone, tx.serial, Key(folder, number)); err != nil {
		return err
	}
	return tx.deleteOverviews(Key(folder, number), Key(folder, number))
}

func (tx *Tx) deleteOverviews(first, last int64) error {
	if err := tx.overwriteDeleted(); err != nil {
		return err
	}
	return tx.exec("DELETE FROM overviews WHERE key BETWEEN ? AND ?", first, last)
}

// SealOf returns a private message's file, as FileOf does, and its seal or nil.
// A private message has no overview line, so the seal takes that place.
func (r Reader) SealOf(folder, number uint32) (file string, seal []byte, err error) {
	_, err = r.one("SELECT file, line FROM messages LEFT JOIN overviews USING (key) WHERE key = ?", []any{Key(folder, number)}, &file, &seal)
	return file, seal, err
}

// SetSeal records the seal of a private message, unless the message has gone.
func (tx *Tx) SetSeal(folder, number uint32, seal []byte) error {
	return tx.exec("INSERT OR REPLACE INTO overviews SELECT key, ? FROM messages WHERE key = ? AND file != ''", seal, Key(folder, number))
}

// Touch makes listings read a message again.
func (tx *Tx) Touch(folder, number uint32) error {
	return tx.exec("UPDATE messages SET changed = ? WHERE key = ?", tx.serial, Key(folder, number))
}

// TouchMarkedBy makes listings read again every message that an account has marked.
func (tx *Tx) TouchMarkedBy(account string) error {
	return tx.exec("UPDATE messages SET changed = ? WHERE key IN (SELECT key FROM marks WHERE account = ?)", tx.serial, account)
}

// DeleteMessages deletes the rows of all of a folder's messages.
func (tx *Tx) DeleteMessages(folder uint32) error {
	if err := tx.deleteOverviews(Key(folder, 0), Key(folder, MaxNumber)); err != nil {
		return err
	}
	return tx.exec("DELETE FROM messages WHERE key BETWEEN ? AND ?", wholeFolder(folder)...)
}
