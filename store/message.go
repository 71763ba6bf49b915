package store

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
	"echonntp/store/internal/blockcache"
	"echonntp/store/listing"
)

// The bits of a "state" column above the flags.
const (
	stateInNew = 1 << 6
	stateGone  = 1 << 7 // in marks: hidden from that account
	stateFlags = stateInNew - 1

	// maxLookups bounds the pursuit of a file that another program keeps renaming.
	maxLookups = 50
)

// ErrDamaged reports a message file that is not as it was stored.
var ErrDamaged = errors.New("a message file is damaged")

func stateOf(e listing.Entry) int {
	if e.InNew {
		return int(e.FileFlags) | stateInNew
	}
	return int(e.FileFlags)
}

// fileOf returns where the index has a message, or "" if it has none.
func fileOf(q querier, folder, number uint32) (file string, err error) {
	_, err = one(q, "SELECT file FROM messages WHERE key = ?", []any{messageKey(folder, number)}, &file)
	return file, err
}

// liveNumbers returns the numbers of a folder's messages.
func liveNumbers(q querier, folder uint32) (numbers []uint32, err error) {
	var number uint32
	err = each(q, "SELECT key & 0x7fffffff FROM messages WHERE key BETWEEN ? AND ? AND file != ''",
		[]any{messageKey(folder, 0), messageKey(folder, maxNumber)}, []any{&number}, func() { numbers = append(numbers, number) })
	return numbers, err
}

// numberOf returns the number that a Message-ID has or had in a group, or 0.
func numberOf(q querier, folder uint32, id string) (number uint32, err error) {
	_, err = one(q, "SELECT key & 0x7fffffff FROM history WHERE id = ? AND key BETWEEN ? AND ?",
		[]any{id, messageKey(folder, 0), messageKey(folder, maxNumber)}, &number)
	return number, err
}

// Location is where a message is, or was until it was removed.
type Location struct {
	Folder, Number uint32
	Present        bool
}

// Find returns every group that has had a Message-ID, given with its angle brackets.
func (s *Store) Find(id string) ([]Location, error) { return find(s.index.Load(), id) }

// Find is Store.Find within the transaction.
func (tx *Tx) Find(id string) ([]Location, error) { return find(tx, id) }

func find(q querier, id string) ([]Location, error) {
	var found []Location
	var key int64
	var present bool
	err := each(q, "SELECT key, coalesce(file, '') != '' FROM history LEFT JOIN messages USING (key) WHERE id = ?", []any{id},
		[]any{&key, &present}, func() {
			folder, number := splitKey(key)
			found = append(found, Location{folder, number, present})
		})
	return found, cannot(err, "look up", id)
}

// Entry describes one message without loading its folder's listing.
func (s *Store) Entry(folder, number uint32) (_ listing.Entry, err error) {
	defer wrap(&err, "look up a message", "")
	entries, err := queryEntries(s.index.Load(), Viewer{}, "m.key = ?", messageKey(folder, number))
	if err != nil {
		return listing.Entry{}, err
	}
	if len(entries) == 0 || entries[0].Gone {
		return listing.Entry{}, ErrNotFound
	}
	return entries[0], nil
}

// File is an open message. It must be closed.
type File interface {
	io.ReadCloser
	io.ReaderAt
	Name() string
}

// OpenMessage opens a message's file, wherever other programs have moved it.
func (s *Store) OpenMessage(folder Folder, entry listing.Entry) (File, error) {
	s.noteUse()
	return s.openMessage(folder, entry)
}

func (s *Store) openMessage(folder Folder, entry listing.Entry) (_ File, err error) {
	defer wrap(&err, "open a message in", folder.Name)
	var file *disk.Reader
	err = s.withFile(folder, entry, func(path string) (err error) {
		file, err = disk.Open(path)
		return err
	})
	if err != nil {
		return nil, err
	}
	if file.Size() == int64(entry.Size) {
		return file, nil
	}
	_ = file.Close()
	if !folder.IsGroup() {
		return nil, cmp.Or(s.renumber(folder, entry.Number), ErrNotFound)
	}
	return nil, fmt.Errorf("%w: %s is not %d bytes long", ErrDamaged, file.Name(), entry.Size)
}

// renumber makes a new message of a private one that was edited: a UID's content must never change.
func (s *Store) renumber(folder Folder, number uint32) error {
	return s.Update(func(tx *Tx) error {
		changing, err := tx.folderToExtend(folder.ID)
		if err != nil {
			return err
		}
		file, err := fileOf(tx, folder.ID, number)
		if err != nil || file == "" {
			return err
		}
		if err := tx.markGone(changing, number); err != nil {
			return err
		}
		return tx.adopt(folder.ID, []string{file})
	})
}

// withFile calls use with a message's path until it finds the file there.
func (s *Store) withFile(folder Folder, entry listing.Entry, use func(path string) error) error {
	file := usualFile(folder.ID, entry)
	for range maxLookups {
		err := use(s.root + "/" + folder.dir + "/" + file)
		if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		tried := folder.dir + "/" + file
		folder, err = s.FolderByID(folder.ID)
		if err != nil {
			return err
		}
		file, err = s.fileAfterMiss(folder, entry.Number, tried)
		if err != nil {
			return err
		}
		if file == "" {
			return ErrNotFound
		}
	}
	return errBusy
}

// fileAfterMiss is fileOf for a message that was not at tried. If the index has it there too, it searches the Maildir.
func (s *Store) fileAfterMiss(folder Folder, number uint32, tried string) (string, error) {
	file, err := fileOf(s.index.Load(), folder.ID, number)
	if err != nil || folder.dir+"/"+file != tried {
		return file, err
	}
	if err := s.reconcile(folder, filesByNumber{number: nil}, nil); err != nil {
		return "", err
	}
	return fileOf(s.index.Load(), folder.ID, number)
}

// changeFile calls change with a message's file until it finds the file there.
// It does nothing if the message is gone.
func (tx *Tx) changeFile(folder *folderChange, number uint32, change func(file string) error) error {
	for range maxLookups {
		file, err := fileOf(tx, folder.ID, number)
		if err != nil || file == "" {
			return err
		}
		if err := change(file); !errors.Is(err, fs.ErrNotExist) {
			tx.dirty[filepath.Dir(tx.store.path(folder.dir, file))] = true
			return err
		}
		if err := tx.relocate(folder, []uint32{number}); err != nil {
			return err
		}
	}
	return errBusy
}

// Remove deletes messages for everyone, at once: a failed transaction does not bring them back.
func (tx *Tx) Remove(folderID uint32, numbers ...uint32) (err error) {
	defer wrap(&err, "remove a message", "")
	folder, err := tx.folder(folderID)
	if err != nil {
		return err
	}
	for _, number := range numbers {
		err := tx.changeFile(folder, number, func(file string) error {
			if err := tx.store.disk.Remove(tx.store.path(folder.dir, file)); err != nil {
				return err
			}
			return tx.markGone(folder, number)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (tx *Tx) insertMessage(folder *folderChange, file string, about summary) error {
	_, e := parseFile(file)
	folder.Count++
	if folder.Count == 1 {
		folder.Low, folder.High = e.Number, e.Number
	}
	folder.Low, folder.High = min(folder.Low, e.Number), max(folder.High, e.Number)
	key := messageKey(folder.ID, e.Number)
	err := tx.exec("INSERT OR REPLACE INTO messages VALUES (?, ?, ?, ?, ?, ?, ?)", key, e.Arrived, e.Size, e.WireSize, stateOf(e), tx.serial, file)
	if err != nil || !folder.IsGroup() {
		return err
	}
	return tx.exec("INSERT OR REPLACE INTO overviews VALUES (?, ?)", key, about.overview)
}

func (tx *Tx) setFile(folder *folderChange, number uint32, file string) error {
	_, e := parseFile(file)
	return tx.exec("UPDATE messages SET file = ?, state = ?, changed = ? WHERE key = ?", file, stateOf(e), tx.serial, messageKey(folder.ID, number))
}

// markGone keeps the row, so that listings learn of the removal.
func (tx *Tx) markGone(folder *folderChange, number uint32) error {
	folder.Count--
	folder.goneBlocks[number/blockcache.Span] = true
	key := messageKey(folder.ID, number)
	if err := tx.exec("UPDATE messages SET file = '', state = ?, changed = ? WHERE key = ?", stateGone, tx.serial, key); err != nil {
		return err
	}
	return tx.exec("DELETE FROM overviews WHERE key = ?", key)
}

// RemoveFiles deletes messages even on a full disk, where the index may have to catch up later.
func (s *Store) RemoveFiles(folder Folder, numbers []uint32) (err error) {
	defer wrap(&err, "remove messages from", folder.Name)
	err = s.Update(func(tx *Tx) error { return tx.Remove(folder.ID, numbers...) })
	if !disk.IsFull(err) {
		return err
	}
	files, err := maildir.Locate(s.Dir(folder), folder.ID, numbers)
	if err != nil {
		return err
	}
	for _, file := range files {
		if err := ignoreMissing(s.disk.Remove(s.path(folder.dir, file))); err != nil {
			return err
		}
	}
	return ignoreFullDisk(s.rescan(folder))
}
