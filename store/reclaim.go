package store

import (
	"errors"
	"io"
	"path/filepath"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
	"echonntp/store/internal/index"
	"echonntp/store/internal/summary"
)

// A mail program that changes a header, as neomutt does for a label, writes the mail again
// under a name of its own and removes the old file. In a group the new file keeps the old number.

// numberToReclaim returns the old number of the message in a stray file. It returns 0 unless the group has lost that message and
// the file passes Options.Verify.
func (s *Store) numberToReclaim(q index.Reader, group Folder, file string) uint32 {
	if s.options.Verify == nil {
		return 0
	}
	path := s.path(group.dir, file)
	about, _, err := summary.OfFile(path)
	if err != nil {
		return 0
	}
	number, _ := q.NumberOf(group.ID, about.MessageID)
	indexed, err := q.FileOf(group.ID, number)
	if number == 0 || indexed != "" || err != nil {
		return 0
	}
	mail, err := disk.Open(path)
	if err != nil {
		return 0
	}
	defer mail.Close()
	if s.options.Verify(group, io.NewSectionReader(mail, 0, mail.Size())) != nil {
		return 0
	}
	return number
}

func (tx *Tx) reclaimAll(folder *folderChange) error {
	if !folder.IsGroup() {
		return nil
	}
	var strays []string
	err := maildir.Scan(tx.store.Dir(folder.Folder), func(file string) {
		if id, _ := parseFile(file); id != folder.ID {
			strays = append(strays, file)
		}
	})
	if err != nil {
		return err
	}
	return tx.reclaim(folder, strays)
}

// reclaim finds messages that another program rewrote under a new file name, and gives each its old number.
func (tx *Tx) reclaim(folder *folderChange, strays []string) error {
	if !folder.IsGroup() {
		return nil
	}
	s := tx.store
	for _, file := range strays {
		number := s.numberToReclaim(tx.index.Reader, folder.Folder, file)
		if number == 0 {
			continue
		}
		about, info, err := summary.OfFile(s.path(folder.dir, file))
		if err != nil {
			continue // the file has moved again, and the watcher will see that
		}
		entry := maildir.Name{Number: number, Arrived: info.ModTime().Unix(), Size: about.Size, WireSize: about.WireSize}
		if old, err := tx.index.Entry(folder.ID, Viewer{}, number); err == nil {
			entry.Arrived = old.Arrived
		} else if !errors.Is(err, ErrNotFound) {
			return err
		}
		named := maildir.Renamed(file, folder.ID, entry)
		path := s.path(folder.dir, named)
		if disk.Exists(path) || s.disk.Rename(s.path(folder.dir, file), path) != nil {
			continue
		}
		tx.dirty[filepath.Dir(path)] = true
		if err := tx.insertMessage(folder, named, about); err != nil {
			return err
		}
	}
	return nil
}
