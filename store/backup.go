package store

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
	"echonntp/store/internal/errs"
)

// Backup copies the store as it is at one moment into the empty directory dir,
// and returns the copy, open. Writers are not held up.
func (s *Store) Backup(dir string) (_ *Store, err error) {
	defer errs.Wrap(&err, "back up to", dir)
	// The snapshot of the index says what belongs in the copy. Files never
	// change and dot-files only grow, so they can be copied afterwards.
	path := filepath.Join(dir, "state.db")
	if err := s.disk.WriteFile(path, nil, disk.Private); err != nil {
		return nil, err
	}
	if err := s.index.Load().Snapshot(path); err != nil {
		return nil, err
	}
	if err := s.disk.Sync(path); err != nil {
		return nil, err
	}
	// Taking the lock waits for the renames of the snapshot's last commit.
	if err := s.catchUp(); err != nil {
		return nil, err
	}
	copied, err := Open(dir, s.options)
	if err != nil {
		return nil, err
	}
	if err := s.copyFolders(copied); err != nil {
		_ = copied.Close()
		return nil, err
	}
	return copied, nil
}

func (s *Store) copyFolders(to *Store) error {
	folders, err := to.AllFolders()
	if err != nil {
		return err
	}
	for _, folder := range folders {
		if err := s.copyFolder(folder, to); err != nil {
			return errs.Cannot(err, "copy", s.Dir(folder))
		}
	}
	return to.Update((*Tx).disownSequences)
}

func (s *Store) copyFolder(folder Folder, to *Store) error {
	if err := maildir.Make(to.disk, to.Dir(folder), folder.mode()); err != nil {
		return err
	}
	written, err := s.copyMail(folder, to)
	if err != nil {
		return err
	}
	for _, sub := range []string{"new", "cur"} {
		dir := to.path(folder.dir, sub)
		paths := slices.DeleteFunc(slices.Clone(written), func(path string) bool { return filepath.Dir(path) != dir })
		if err := to.disk.SyncAll(dir, paths); err != nil {
			return err
		}
	}
	if err := s.copyDotFile(folder, to); err == nil {
		return nil
	}
	// The dot-file could not be copied, so it is written from the snapshot. The note of its origin must name
	// the original dot-file, or else a restore would not be noticed.
	return to.Update(func(tx *Tx) error {
		if _, err := tx.indexFolder(folder.dir); err != nil {
			return err
		}
		return tx.noteOrigin(sequenceName(folder.ID), s.dotFilePath(folder), 0)
	})
}

// copyMail copies every file of a Maildir under its present name, and returns the paths of the copies. It leaves out a group's
// messages that arrived after the snapshot.
func (s *Store) copyMail(folder Folder, to *Store) (written []string, err error) {
	var copied disk.FileSet
	// A scan can miss a file that is being renamed, so go on until a scan finds nothing new.
	for fresh, scans := true, 0; fresh && scans < maxLookups; scans++ {
		present, err := s.FolderByID(folder.ID)
		if errors.Is(err, ErrNotFound) {
			break // deleted meanwhile
		}
		if err != nil {
			return nil, err
		}
		if home := s.path(strings.Join(strings.Split(present.dir, "/")[:2], "/")); !disk.Exists(home) {
			return nil, fmt.Errorf("%s is missing; mount its disk, or put it back", home)
		}
		var files []string
		if err := maildir.Scan(s.Dir(present), func(file string) { files = append(files, file) }); err != nil {
			return nil, err
		}
		fresh = scans == 0
		for _, file := range files {
			id, entry := parseFile(file)
			if folder.IsGroup() && id == folder.ID && entry.Number >= folder.Next && entry.Number < present.Next {
				continue
			}
			target := to.path(folder.dir, file)
			isNew, err := copied.CopyOnce(s.path(present.dir, file), target)
			if errs.IgnoreMissing(err) != nil {
				return nil, err
			}
			if isNew && err == nil {
				written = append(written, target)
			}
			fresh = fresh || isNew
		}
	}
	return written, nil
}

func (s *Store) copyDotFile(folder Folder, to *Store) error {
	source, err := os.Open(s.dotFilePath(folder))
	if err != nil {
		return err
	}
	defer source.Close()
	copied, err := to.disk.CreateTemp(to.Dir(folder), folder.mode())
	if err != nil {
		return err
	}
	defer copied.Discard()
	if _, err := io.CopyN(copied, source, folder.dotFileSize); err != nil {
		return err
	}
	return to.disk.Install(copied, to.dotFilePath(folder))
}
