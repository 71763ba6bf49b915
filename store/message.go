package store

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
	"echonntp/store/internal/blockcache"
	"echonntp/store/internal/columns"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/index"
	"echonntp/store/internal/messagecache"
	"echonntp/store/internal/summary"
	"echonntp/store/listing"
)

// maxLookups bounds how often the store looks again for a file that another program keeps renaming.
const maxLookups = 50

// ErrDamaged reports a message file that is not as it was stored.
var ErrDamaged = errors.New("a message file is damaged")

// Location is where a message is, or was until it was removed. Its fields are Folder, Number and Present.
type Location = index.Location

// Find returns every group that has had a Message-ID, given with its angle brackets.
func (s *Store) Find(id string) ([]Location, error) { return s.index.Load().Find(id) }

// Find is Store.Find within the transaction.
func (tx *Tx) Find(id string) ([]Location, error) { return tx.index.Find(id) }

// Entry describes one message without loading its folder's listing.
func (s *Store) Entry(folder, number uint32) (_ listing.Entry, err error) {
	defer errs.Wrap(&err, "look up a message", "")
	entry, err := s.index.Load().Entry(folder, Viewer{}, number)
	if entry.Gone {
		return listing.Entry{}, ErrNotFound
	}
	return entry, err
}

// File is an open message: an io.ReadCloser and io.ReaderAt with a Name. It must be closed.
type File = columns.File

// Viewer is whose flags a listing shows: those of Account, or with FileFlags set, those in the file names.
// FileFlags is right for the owner in a group, and for anyone in a private folder. The zero value sees every message.
type Viewer = index.Viewer

// List returns a folder's messages as a viewer sees them, at least as fresh as folder.
func (s *Store) List(folder Folder, viewer Viewer) (*listing.List, error) {
	return s.ListBetween(folder, viewer, 0, index.MaxNumber)
}

// ListBetween is List for a caller who needs only a range of numbers. A few messages of a large folder then cost little.
func (s *Store) ListBetween(folder Folder, viewer Viewer, low, high uint32) (*listing.List, error) {
	s.noteUse()
	return s.lists.Between(s.index.Load(), folder.row(), viewer, low, high)
}

// OpenMessage opens a message's file, wherever other programs have moved it.
func (s *Store) OpenMessage(folder Folder, entry listing.Entry) (File, error) {
	s.noteUse()
	return s.openMessage(folder, entry)
}

// ReadMessage is OpenMessage for a message that others are likely to read soon.
// Take the entry from a fresh listing, because the copy in memory may outlast the message's file.
func (s *Store) ReadMessage(folder Folder, entry listing.Entry) (io.ReadCloser, error) {
	key := index.Key(folder.ID, entry.Number)
	content := s.messages.Get(key)
	if len(content) != int(entry.Size) || content == nil {
		file, err := s.OpenMessage(folder, entry)
		if err != nil || entry.Size > messagecache.MaxSize {
			return file, err
		}
		defer file.Close()
		content = make([]byte, entry.Size)
		if _, err := io.ReadFull(file, content); err != nil {
			return nil, errs.Cannot(err, "read a message in", folder.Name)
		}
		s.messages.Put(key, content)
	}
	return io.NopCloser(bytes.NewReader(content)), nil
}

func (s *Store) openMessage(folder Folder, entry listing.Entry) (_ File, err error) {
	defer errs.Wrap(&err, "open a message in", folder.Name)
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
		return nil, cmp.Or(s.Update(func(tx *Tx) error { return tx.renumber(folder.ID, entry.Number) }), ErrNotFound)
	}
	return nil, fmt.Errorf("%w: %s is not %d bytes long", ErrDamaged, file.Name(), entry.Size)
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
	return errs.ErrBusy
}

// fileAfterMiss returns the file of a message that was not found at tried. If the index also has the message at tried,
// fileAfterMiss searches the Maildir.
func (s *Store) fileAfterMiss(folder Folder, number uint32, tried string) (string, error) {
	file, err := s.index.Load().FileOf(folder.ID, number)
	if err != nil || folder.dir+"/"+file != tried {
		return file, err
	}
	if err := s.reconcile(folder, filesByNumber{number: nil}, nil); err != nil {
		return "", err
	}
	return s.index.Load().FileOf(folder.ID, number)
}

// changeFile calls change with a message's file until it finds the file there.
// It does nothing if the message is gone.
func (tx *Tx) changeFile(folder *folderChange, number uint32, change func(file string) error) error {
	for range maxLookups {
		file, err := tx.index.FileOf(folder.ID, number)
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
	return errs.ErrBusy
}

// Remove deletes messages for everyone, with every account's marks on them. The files go at once, so a failed transaction does not
// bring them back.
func (tx *Tx) Remove(folderID uint32, numbers ...uint32) (err error) {
	defer errs.Wrap(&err, "remove a message", "")
	folder, err := tx.folder(folderID)
	if err != nil {
		return err
	}
	for _, number := range numbers {
		tx.removed[index.Key(folderID, number)] = true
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

func (tx *Tx) insertMessage(folder *folderChange, file string, about summary.Summary) error {
	_, e := parseFile(file)
	folder.Count++
	if folder.Count == 1 {
		folder.Low, folder.High = e.Number, e.Number
	}
	folder.Low, folder.High = min(folder.Low, e.Number), max(folder.High, e.Number)
	if !folder.IsGroup() {
		about.Overview = nil
	}
	return tx.index.PutMessage(folder.ID, e, file, about.Overview)
}

func (tx *Tx) setFile(folder, number uint32, file string) error {
	_, named := parseFile(file)
	return tx.index.SetFile(folder, number, file, named)
}

// markGone takes a message out of its folder in the index.
func (tx *Tx) markGone(folder *folderChange, number uint32) error {
	folder.Count--
	folder.goneBlocks[number/blockcache.Span] = true
	return tx.index.SetGone(folder.ID, number)
}

// RemoveFiles deletes messages even on a full disk, where the index may have to catch up later.
func (s *Store) RemoveFiles(folder Folder, numbers []uint32) (err error) {
	defer errs.Wrap(&err, "remove messages from", folder.Name)
	err = s.Update(func(tx *Tx) error { return tx.Remove(folder.ID, numbers...) })
	if !disk.IsFull(err) {
		return err
	}
	files, err := maildir.Locate(s.Dir(folder), folder.ID, numbers)
	if err != nil {
		return err
	}
	for _, file := range files {
		if err := errs.IgnoreMissing(s.disk.Remove(s.path(folder.dir, file))); err != nil {
			return err
		}
	}
	return errs.IgnoreFullDisk(s.rescan(folder))
}
