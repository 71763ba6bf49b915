package store

import (
	"errors"
	"io"
	"os"
	"path/filepath"

	"echonntp/internal/disk"
	"echonntp/internal/maildir"
	"echonntp/store/listing"
)

// Backup copies the store as it is at one moment into the empty directory dir,
// and returns the copy, open. Writers are not held up.
func (s *Store) Backup(dir string) (*Store, error) {
	// The snapshot of the index says what belongs in the copy. Files never
	// change and dot-files only grow, so they can be copied afterwards.
	path := filepath.Join(dir, "state.db")
	if err := s.disk.WriteFile(path, nil, disk.Private); err != nil {
		return nil, err
	}
	if _, err := s.index.Load().db.Exec("VACUUM INTO ?", path); err != nil {
		return nil, explain(err)
	}
	snapshot, err := openIndex(path)
	if err != nil {
		return nil, err
	}
	_, err = snapshot.db.Exec("PRAGMA journal_mode = WAL; DELETE FROM pending; UPDATE folders SET stamp = ''")
	// Taking the lock waits for the renames of the snapshot's last commit.
	if err = errors.Join(explain(err), snapshot.close(), s.disk.Sync(path), s.Update(func(*Tx) error { return nil })); err != nil {
		return nil, err
	}
	copied, err := Open(dir, s.options)
	if err != nil {
		return nil, err
	}
	folders, err := copied.AllFolders()
	for _, folder := range folders {
		if err == nil {
			err = s.copyFolder(folder, copied)
		}
	}
	if err != nil {
		_ = copied.Close()
		return nil, err
	}
	return copied, nil
}

func (s *Store) copyFolder(folder Folder, to *Store) error {
	if err := maildir.Make(to.disk, to.Dir(folder), folder.mode()); err != nil {
		return err
	}
	list, err := to.List(folder, Viewer{})
	if err != nil {
		return err
	}
	written := map[string][]string{}
	for _, entry := range list.All() {
		path, err := s.copyMessage(folder, entry, to)
		if err == nil {
			written[filepath.Dir(path)] = append(written[filepath.Dir(path)], path)
		} else if !errors.Is(err, ErrNotFound) { // deleted meanwhile
			return err
		}
	}
	for dir, paths := range written {
		if err := to.disk.SyncAll(dir, paths); err != nil {
			return err
		}
	}
	if err := s.copyLedger(folder, to); err != nil {
		// The snapshot has all that the dot-file had.
		return to.Update(func(tx *Tx) error {
			_, err := tx.indexFolder(folder.dir)
			return err
		})
	}
	return to.rescan(folder)
}

// copyMessage copies even a damaged file as it is.
func (s *Store) copyMessage(folder Folder, entry listing.Entry, to *Store) (string, error) {
	file, err := fileOf(to.index.Load(), folder.ID, entry.Number)
	if err != nil {
		return "", err
	}
	target := to.path(folder.dir, file)
	return target, s.withFile(folder, entry, func(source string) error { return disk.Copy(source, target) })
}

func (s *Store) copyLedger(folder Folder, to *Store) error {
	source, err := os.Open(s.ledgerPath(folder))
	if err != nil {
		return err
	}
	defer source.Close()
	copied, err := to.disk.CreateTemp(to.Dir(folder), folder.mode())
	if err != nil {
		return err
	}
	defer copied.Discard()
	if _, err := io.CopyN(copied, source, folder.ledger); err != nil {
		return err
	}
	return to.disk.Install(copied, to.ledgerPath(folder))
}
