package store

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"echonntp/internal/sys/disk"
	"echonntp/store/internal/errs"
)

// maxNesting bounds the search for Maildirs inside Maildirs.
const maxNesting = 8

// Discover follows the Maildirs that other programs make, rename or remove in an account's directory. A Maildir inside another
// Maildir is a child folder, as in mbsync and Maildir++.
func (s *Store) Discover(account string) (err error) {
	defer errs.Wrap(&err, "follow the Maildirs of", account)
	var failures []error
	for _, dir := range s.maildirsBelow(accountDir(account), 0) {
		found := folderAt(dir)
		if _, err := s.Folder(account, found.Name); errors.Is(err, ErrNotFound) {
			failures = append(failures, s.Update(func(tx *Tx) error { return tx.takeIn(found) }))
		}
	}
	return errors.Join(append(failures, s.forgetRemoved(account))...)
}

func (tx *Tx) takeIn(found Folder) error {
	_, err := tx.freeDir(found.Account, found.Name)
	if errors.Is(err, ErrExists) || errors.Is(err, ErrBadName) || !disk.Exists(tx.store.path(found.dir, "cur")) {
		return nil
	}
	if err != nil {
		return err
	}
	_, err = tx.createAt(found)
	return err
}

// maildirsBelow returns the Maildirs within a directory of the root, parents first. It follows no link.
func (s *Store) maildirsBelow(dir string, depth int) (dirs []string) {
	entries, _ := os.ReadDir(s.path(dir)) // what cannot be read cannot be served
	isMaildir := slices.ContainsFunc(entries, func(entry fs.DirEntry) bool { return entry.Name() == "cur" })
	if isMaildir && depth > 0 {
		dirs = append(dirs, dir)
	}
	for _, entry := range entries {
		name := entry.Name()
		isOwnPart := isMaildir && depth > 0 && slices.Contains([]string{"cur", "new", "tmp"}, name)
		if entry.IsDir() && depth < maxNesting && !isOwnPart && namesAFolder(name) {
			dirs = append(dirs, s.maildirsBelow(dir+"/"+name, depth+1)...)
		}
	}
	return dirs
}

// namesAFolder reports whether a directory's name can be part of a folder's name.
func namesAFolder(name string) bool {
	if dotted, ok := strings.CutPrefix(name, "."); ok {
		if disk.IsTemp(name) || slices.Contains(strings.Split(dotted, "."), "") {
			return false
		}
		name = dotted
	}
	return utf8.ValidString(name) && disk.EscapeName(unescape(name)) == name
}

func (s *Store) forgetRemoved(account string) error {
	folders, err := s.Folders(account)
	if err != nil {
		return err
	}
	var failures []error
	for _, folder := range folders {
		if folder.IsGroup() || disk.Exists(s.Dir(folder)) {
			continue
		}
		failures = append(failures, s.Update(func(tx *Tx) error {
			changing, err := tx.folder(folder.ID)
			if err != nil || disk.Exists(s.Dir(changing.Folder)) { // the folder was only being renamed
				return err
			}
			return tx.forget(changing)
		}))
	}
	return errors.Join(failures...)
}
