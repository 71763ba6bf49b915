package store

import (
	"io"
	"path/filepath"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
)

// A mail program that changes a header, as neomutt does for a label, writes the mail again
// under a name of its own and removes the old file. In a group that file keeps the number.

// numberToReclaim returns the number that a stray file's message has lost, or 0.
func (s *Store) numberToReclaim(q querier, group Folder, file string) uint32 {
	if s.options.Verify == nil {
		return 0
	}
	path := s.path(group.dir, file)
	about, _, err := summarizeFile(path)
	if err != nil {
		return 0
	}
	number, _ := numberOf(q, group.ID, about.id)
	indexed, err := fileOf(q, group.ID, number)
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

// reclaim gives those stray files of a group their numbers back that hold a message which has none.
func (tx *Tx) reclaim(folder *folderChange, strays []string) error {
	if !folder.IsGroup() {
		return nil
	}
	s := tx.store
	for _, file := range strays {
		number := s.numberToReclaim(tx, folder.Folder, file)
		if number == 0 {
			continue
		}
		about, info, err := summarizeFile(s.path(folder.dir, file))
		if err != nil {
			continue // it has moved again, which the watcher sees
		}
		entry := maildir.Name{Number: number, Arrived: info.ModTime().Unix(), Size: about.size, WireSize: about.wireSize}
		if _, err := one(tx, "SELECT arrived FROM messages WHERE key = ?", []any{messageKey(folder.ID, number)}, &entry.Arrived); err != nil {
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
