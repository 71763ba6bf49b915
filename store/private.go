package store

import (
	"errors"
	"os"
	"path/filepath"

	"echonntp/internal/disk"
	"echonntp/store/listing"
)

// maxDirName is the longest name that file systems take.
const maxDirName = 255

// ErrBadName reports a private folder's name that cannot be a directory's.
var ErrBadName = errors.New("a folder's whole path must be 1 to 255 bytes, with each / counted as three")

// freeDir returns the directory for a private folder that does not exist.
func (tx *Tx) freeDir(account, name string) (string, error) {
	dir := privateDir(account, name)
	if account == "" || name == "" || len(filepath.Base(dir)) > maxDirName {
		return "", ErrBadName
	}
	if _, err := queryFolder(tx, "dir = ?", dir); err == nil {
		return "", ErrExists
	} else if !errors.Is(err, ErrNotFound) {
		return "", err
	}
	return dir, nil
}

// CreateFolder makes a private folder. With ErrExists the transaction can go on.
func (tx *Tx) CreateFolder(account, name string) (Folder, error) {
	dir, err := tx.freeDir(account, name)
	if err != nil {
		return Folder{}, err
	}
	// A Maildir that a person copied from another folder needs an ID of its own.
	if _, _, err := tx.openLedger(dir); errors.Is(err, errCopiedFolder) || errors.Is(err, errBadLedger) {
		if err := tx.store.disk.Remove(tx.store.path(dir, ledgerName)); err != nil {
			return Folder{}, err
		}
	}
	return tx.create(Folder{Account: account, Name: name, dir: dir})
}

// Discover follows the Maildirs that other programs make, rename or remove in an account's directory.
func (s *Store) Discover(account string) error {
	entries, err := os.ReadDir(s.path(accountDir(account)))
	for _, entry := range entries {
		found := folderAt(accountDir(account) + "/" + entry.Name())
		if _, lookupErr := s.Folder(account, found.Name); !errors.Is(lookupErr, ErrNotFound) || !entry.IsDir() ||
			privateDir(account, found.Name) != found.dir || !disk.Exists(s.path(found.dir, "cur")) {
			continue
		}
		err = errors.Join(err, s.Update(func(tx *Tx) error {
			if _, err := tx.CreateFolder(account, found.Name); !errors.Is(err, ErrExists) {
				return err
			}
			return nil
		}))
	}
	return errors.Join(ignoreMissing(err), s.forgetRemoved(account))
}

func (s *Store) forgetRemoved(account string) error {
	folders, err := s.Folders(account)
	for _, folder := range folders {
		if folder.IsGroup() || disk.Exists(s.Dir(folder)) {
			continue
		}
		err = errors.Join(err, s.Update(func(tx *Tx) error {
			changing, err := tx.folder(folder.ID)
			if err != nil || disk.Exists(s.Dir(changing.Folder)) { // it was only being renamed
				return err
			}
			return tx.forget(changing)
		}))
	}
	return err
}

// RenameFolder renames a private folder. It keeps its ID and numbers.
func (tx *Tx) RenameFolder(id uint32, name string) error {
	folder, err := tx.folder(id)
	if err != nil {
		return err
	}
	dir, err := tx.freeDir(folder.Account, name)
	if err != nil {
		return err
	}
	if disk.Exists(tx.store.path(dir)) {
		return ErrExists
	}
	tx.steps = append(tx.steps, step{From: folder.dir, Path: dir})
	folder.dir, folder.Name = dir, name
	return tx.checkWritable(accountDir(folder.Account), disk.Private)
}

// DeleteFolder deletes a private folder and its messages.
func (tx *Tx) DeleteFolder(id uint32) error {
	folder, err := tx.folder(id)
	if err != nil {
		return err
	}
	if folder.IsGroup() {
		return ErrNotFound
	}
	// Renamed first, so that taking the steps again cannot harm a new folder of that name.
	trash := disk.TempName(accountDir(folder.Account))
	tx.steps = append(tx.steps, step{From: folder.dir, Path: trash}, step{Path: trash})
	return errors.Join(tx.checkWritable(accountDir(folder.Account), disk.Private), tx.forget(folder))
}

// forget takes a folder out of the index. Its row stays, so that its ID is not used again.
func (tx *Tx) forget(folder *folderChange) error {
	folder.dir, folder.Count = "", 0
	first, last := messageKey(folder.ID, 0), messageKey(folder.ID, maxNumber)
	return errors.Join(
		os.RemoveAll(tx.store.cacheDir(folder.ID)),
		tx.exec("DELETE FROM messages WHERE key BETWEEN ? AND ?", first, last),
		tx.exec("DELETE FROM marks WHERE account = ? AND key BETWEEN ? AND ?", folder.Account, first, last),
	)
}

// RetireAccount forgets an account's folders and flags, and moves its directory
// aside with the mail in it. It returns the new path, relative to the root.
func (tx *Tx) RetireAccount(account, suffix string) (string, error) {
	folders, err := queryFolders(tx, "account = ? AND account != '' AND dir NOT NULL", account)
	for _, folder := range folders {
		changing, trackErr := tx.track(folder)
		if trackErr != nil {
			return "", trackErr
		}
		err = errors.Join(err, tx.forget(changing))
	}
	aside := "users/.removed-" + disk.EscapeName(account+"-"+suffix)
	tx.steps = append(tx.steps, step{From: accountDir(account), Path: aside})
	return aside, errors.Join(err, tx.checkWritable("users", disk.Private), tx.dropMarks(account))
}

// dropMarks touches the messages too, so that listings in memory lose the marks.
func (tx *Tx) dropMarks(account string) error {
	folders, err := queryFolders(tx, "dir NOT NULL AND id IN (SELECT key >> 31 FROM marks WHERE account = ?)", account)
	for _, folder := range folders {
		if _, err := tx.folder(folder.ID); err != nil {
			return err
		}
	}
	return errors.Join(err,
		tx.exec("UPDATE messages SET changed = ? WHERE key IN (SELECT key FROM marks WHERE account = ?)", tx.serial, account),
		tx.exec("DELETE FROM marks WHERE account = ?", account))
}

// StageCopy stages a stored message for a private folder.
func (s *Store) StageCopy(from Folder, entry listing.Entry, to Folder) (draft *Draft, err error) {
	err = s.withFile(from, entry, func(path string) error {
		draft, err = s.link(path, to, summary{size: entry.Size, wireSize: entry.WireSize})
		return err
	})
	return draft, err
}

// GroupByTitle returns a group by its IMAP folder.
func (s *Store) GroupByTitle(title string) (Folder, error) {
	return s.lookUp(func(c *catalog) *Folder { return c.byName[folderName{name: title, titled: true}] })
}
