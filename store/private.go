package store

import (
	"errors"
	"math"
	"path/filepath"
	"strings"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
	"echonntp/store/internal/dotfile"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/index"
	"echonntp/store/internal/journal"
	"echonntp/store/internal/steps"
	"echonntp/store/internal/summary"
	"echonntp/store/listing"
)

// maxDirName is the longest name that file systems take.
const maxDirName = 255

// freeDir returns the directory for a private folder that does not exist.
func (tx *Tx) freeDir(account, name string) (string, error) {
	dir := privateDir(account, name)
	if account == "" || name == "" || len(filepath.Base(dir)) > maxDirName {
		return "", ErrBadName
	}
	return dir, tx.index.CheckFolderIsFree(dir, account, name)
}

// CreateFolder makes a private folder. With ErrExists the transaction can go on.
func (tx *Tx) CreateFolder(account, name string) (_ Folder, err error) {
	defer errs.Wrap(&err, "make the folder", name)
	dir, err := tx.freeDir(account, name)
	if err != nil {
		return Folder{}, err
	}
	return tx.createAt(Folder{Account: account, Name: name, dir: dir})
}

func (tx *Tx) createAt(folder Folder) (Folder, error) {
	dir := folder.dir
	// A Maildir that a person copied from another folder needs an ID of its own.
	if _, _, err := tx.openDotFile(dir); errors.Is(err, errCopiedFolder) || errors.Is(err, dotfile.ErrDamaged) {
		if err := tx.store.disk.Remove(tx.store.path(dir, dotfile.Name)); err != nil {
			return Folder{}, err
		}
	}
	return tx.create(folder)
}

// RenameFolder renames a private folder, and the folders whose directories are inside its directory. All of them keep their IDs
// and numbers.
func (tx *Tx) RenameFolder(id uint32, name string) (err error) {
	defer errs.Wrap(&err, "rename a folder to", name)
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
	nested, err := tx.index.FoldersInside(folder.dir)
	if err != nil {
		return err
	}
	for _, child := range nested {
		changing, err := tx.folder(child.ID)
		if err != nil {
			return err
		}
		changing.dir = dir + strings.TrimPrefix(child.Dir, folder.dir)
		changing.Name = folderAt(changing.dir).Name
		if _, err := tx.freeDir(folder.Account, changing.Name); err != nil {
			return err
		}
	}
	tx.steps = append(tx.steps, steps.Step{From: folder.dir, Path: dir})
	folder.dir, folder.Name = dir, name
	return tx.checkWritable(accountDir(folder.Account), disk.Private)
}

// DeleteFolder deletes a private folder and its messages. As with Remove, the files go at once. Anything else in the directory
// stays, such as other Maildirs and mail that has no number yet.
func (tx *Tx) DeleteFolder(id uint32) (err error) {
	defer errs.Wrap(&err, "delete a folder", "")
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
	numbers, err := tx.index.LiveNumbers(folder.ID)
	if err != nil {
		return err
	}
	if err := tx.Remove(folder.ID, numbers...); err != nil {
		return err
	}
	s, dir := tx.store, tx.store.Dir(folder.Folder)
	if err := errs.IgnoreMissing(s.disk.Remove(s.dotFilePath(folder.Folder))); err != nil {
		return err
	}
	maildir.RemoveIfEmpty(dir)
	tx.dirty[filepath.Dir(dir)] = true
	return tx.forget(folder)
}

// forget takes a folder out of the index. The folder's row stays, so that readers learn of the deletion.
func (tx *Tx) forget(folder *folderChange) error {
	folder.dir, folder.Count = "", 0
	tx.forgotten = append(tx.forgotten, folder.ID)
	if err := tx.index.DeleteMessages(folder.ID); err != nil {
		return err
	}
	if err := tx.SetNote(spaceSequence, sequenceName(folder.ID), ""); err != nil {
		return err
	}
	return tx.clearMarksWhere(index.Key(folder.ID, 0), index.Key(folder.ID, index.MaxNumber), func(index.Marked) bool { return true })
}

// RetireAccount forgets an account's folders and flags, and moves its directory
// aside with the mail in it. It returns the new path, relative to the root.
func (tx *Tx) RetireAccount(account, suffix string) (_ string, err error) {
	defer errs.Wrap(&err, "retire the account", account)
	folders, err := asFolders(tx.index.FoldersOf(account))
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
	tx.steps = append(tx.steps, steps.Step{From: accountDir(account), Path: aside})
	if err := tx.checkWritable("users", disk.Private); err != nil {
		return "", err
	}
	return aside, tx.dropMarks(account)
}

// dropMarks removes all of an account's marks. It also touches the marked messages, so that listings in memory lose the marks.
func (tx *Tx) dropMarks(account string) error {
	folders, err := tx.index.FoldersMarkedBy(account)
	if err != nil {
		return err
	}
	for _, folder := range folders {
		if _, err := tx.folder(folder.ID); err != nil {
			return err
		}
	}
	if err := tx.index.TouchMarkedBy(account); err != nil {
		return err
	}
	return tx.record(journal.ClearMarks(account, 0, math.MaxInt64))
}

// StageCopy stages a stored message for a private folder. Only the folders of one account share a file.
func (s *Store) StageCopy(from Folder, entry listing.Entry, to Folder) (draft *Draft, err error) {
	err = s.withFile(from, entry, func(path string) error {
		if from.Account == to.Account {
			draft, err = s.link(path, to, summary.Summary{Size: entry.Size, WireSize: entry.WireSize})
		} else {
			draft, err = s.stageFile(path, to)
		}
		return err
	})
	return draft, errs.Cannot(err, "copy a message to", to.Name)
}
