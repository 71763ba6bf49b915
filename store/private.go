package store

import (
	"errors"
	"math"
	"path/filepath"
	"strings"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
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
	if _, err := queryFolder(tx, "(dir = ? OR account = ? AND name = ?)", dir, account, name); err == nil {
		return "", ErrExists
	} else if !errors.Is(err, ErrNotFound) {
		return "", err
	}
	return dir, nil
}

// CreateFolder makes a private folder. With ErrExists the transaction can go on.
func (tx *Tx) CreateFolder(account, name string) (_ Folder, err error) {
	defer wrap(&err, "make the folder", name)
	dir, err := tx.freeDir(account, name)
	if err != nil {
		return Folder{}, err
	}
	return tx.createAt(Folder{Account: account, Name: name, dir: dir})
}

func (tx *Tx) createAt(folder Folder) (Folder, error) {
	dir := folder.dir
	// A Maildir that a person copied from another folder needs an ID of its own.
	if _, _, err := tx.openLedger(dir); errors.Is(err, errCopiedFolder) || errors.Is(err, errBadLedger) {
		if err := tx.store.disk.Remove(tx.store.path(dir, ledgerName)); err != nil {
			return Folder{}, err
		}
	}
	return tx.create(folder)
}

// RenameFolder renames a private folder, and those whose directories are inside its own. They keep their IDs and numbers.
func (tx *Tx) RenameFolder(id uint32, name string) (err error) {
	defer wrap(&err, "rename a folder to", name)
	folder, err := tx.folder(id)
	if err != nil || folder.Name == name {
		return err
	}
	dir, err := tx.freeDir(folder.Account, name)
	if err != nil {
		return err
	}
	if disk.Exists(tx.store.path(dir)) {
		return ErrExists
	}
	nested, err := queryFolders(tx, "substr(dir, 1, length(?1)) = ?1", folder.dir+"/")
	if err != nil {
		return err
	}
	for _, child := range nested {
		changing, err := tx.folder(child.ID)
		if err != nil {
			return err
		}
		changing.dir = dir + strings.TrimPrefix(child.dir, folder.dir)
		changing.Name = folderAt(changing.dir).Name
		if _, err := tx.freeDir(folder.Account, changing.Name); err != nil {
			return err
		}
	}
	tx.steps = append(tx.steps, step{From: folder.dir, Path: dir})
	folder.dir, folder.Name = dir, name
	return tx.checkWritable(accountDir(folder.Account), disk.Private)
}

// DeleteFolder deletes a private folder and its messages, at once as Remove does. What
// else is in its directory stays: Maildirs inside it, and mail that has no number yet.
func (tx *Tx) DeleteFolder(id uint32) (err error) {
	defer wrap(&err, "delete a folder", "")
	folder, err := tx.folder(id)
	if err != nil {
		return err
	}
	if folder.IsGroup() {
		return ErrNotFound
	}
	return tx.deleteMaildir(folder)
}

func (tx *Tx) deleteMaildir(folder *folderChange) error {
	numbers, err := liveNumbers(tx, folder.ID)
	if err != nil {
		return err
	}
	if err := tx.Remove(folder.ID, numbers...); err != nil {
		return err
	}
	s, dir := tx.store, tx.store.Dir(folder.Folder)
	if err := ignoreMissing(s.disk.Remove(s.ledgerPath(folder.Folder))); err != nil {
		return err
	}
	maildir.RemoveIfEmpty(dir)
	tx.dirty[filepath.Dir(dir)] = true
	return tx.forget(folder)
}

// forget takes a folder out of the index. Its row stays, so that readers learn of that.
func (tx *Tx) forget(folder *folderChange) error {
	folder.dir, folder.Count = "", 0
	first, last := messageKey(folder.ID, 0), messageKey(folder.ID, maxNumber)
	tx.forgotten = append(tx.forgotten, folder.ID)
	if err := tx.exec("DELETE FROM messages WHERE key BETWEEN ? AND ?", first, last); err != nil {
		return err
	}
	if err := tx.SetNote(spaceSequence, sequenceName(folder.ID), ""); err != nil {
		return err
	}
	return tx.record(clearMarksRecord(folder.Account, first, last))
}

// RetireAccount forgets an account's folders and flags, and moves its directory
// aside with the mail in it. It returns the new path, relative to the root.
func (tx *Tx) RetireAccount(account, suffix string) (_ string, err error) {
	defer wrap(&err, "retire the account", account)
	folders, err := queryFolders(tx, "account = ? AND account != '' AND dir NOT NULL", account)
	if err != nil {
		return "", err
	}
	for _, folder := range folders {
		changing, err := tx.track(folder)
		if err != nil {
			return "", err
		}
		if err := tx.forget(changing); err != nil {
			return "", err
		}
	}
	aside := "users/.removed-" + disk.EscapeName(account+"-"+suffix)
	tx.steps = append(tx.steps, step{From: accountDir(account), Path: aside})
	if err := tx.checkWritable("users", disk.Private); err != nil {
		return "", err
	}
	return aside, tx.dropMarks(account)
}

// dropMarks touches the messages too, so that listings in memory lose the marks.
func (tx *Tx) dropMarks(account string) error {
	folders, err := queryFolders(tx, "dir NOT NULL AND id IN (SELECT key >> 31 FROM marks WHERE account = ?)", account)
	if err != nil {
		return err
	}
	for _, folder := range folders {
		if _, err := tx.folder(folder.ID); err != nil {
			return err
		}
	}
	err = tx.exec("UPDATE messages SET changed = ? WHERE key IN (SELECT key FROM marks WHERE account = ?)", tx.serial, account)
	if err != nil {
		return err
	}
	return tx.record(clearMarksRecord(account, 0, math.MaxInt64))
}

// StageCopy stages a stored message for a private folder.
func (s *Store) StageCopy(from Folder, entry listing.Entry, to Folder) (draft *Draft, err error) {
	err = s.withFile(from, entry, func(path string) error {
		draft, err = s.link(path, to, summary{size: entry.Size, wireSize: entry.WireSize})
		return err
	})
	return draft, cannot(err, "copy a message to", to.Name)
}

// GroupByTitle returns a group by its IMAP folder.
func (s *Store) GroupByTitle(title string) (Folder, error) {
	return s.lookUp(func(c *catalog) *Folder { return c.byName[folderName{name: title, titled: true}] })
}
