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
	"echonntp/store/internal/dotfile"
	"echonntp/store/internal/errs"
)

// triesWithoutLock is how often a backup copies the private folders in the hope that nobody changes them meanwhile.
const triesWithoutLock = 3

// backup is a copy of the store in the making.
type backup struct {
	store *Store
	dir   string
	// earlier has the Maildirs of the previous try by folder ID. Their files need not be copied again.
	earlier map[uint32]string
}

// Backup copies the store as it is at one moment into the empty directory dir, and returns the copy, open.
// Writers are held up only if the private folders keep changing, and then only while the index and the changes are copied.
func (s *Store) Backup(dir string) (_ *Store, err error) {
	defer errs.Wrap(&err, "back up to", dir)
	b := &backup{store: s, dir: dir}
	if err := b.copyOneMoment(); err != nil {
		return nil, err
	}
	copied, err := Open(dir, s.options)
	if err != nil {
		return nil, err
	}
	if err := b.finish(copied); err != nil {
		_ = copied.Close()
		return nil, err
	}
	return copied, nil
}

// copyOneMoment copies the index and the private folders. Mail moves between private folders, so their copies count only if
// none of the folders changed meanwhile.
func (b *backup) copyOneMoment() error {
	var before, after []Folder
	look := func(tx *Tx) (err error) {
		before = after
		after, err = tx.privateFolders()
		return err
	}
	if err := b.store.Update(look); err != nil {
		return err
	}
	for range triesWithoutLock {
		if err := b.copyIndexAnd(after); err != nil {
			return err
		}
		// Taking the lock also waits for the renames of the snapshot's last commit.
		if err := b.store.Update(look); err != nil || slices.Equal(before, after) {
			return err
		}
		if err := b.setAside(before); err != nil {
			return err
		}
	}
	return b.store.Update(func(tx *Tx) error {
		if err := look(tx); err != nil {
			return err
		}
		return b.copyIndexAnd(after)
	})
}

// privateFolders returns the private folders with their present stamps, which show the changes of other programs too.
func (tx *Tx) privateFolders() ([]Folder, error) {
	folders, err := asFolders(tx.index.Folders())
	folders = slices.DeleteFunc(folders, Folder.IsGroup)
	for i := range folders {
		folders[i].stamp, _ = maildir.Stamp(tx.store.Dir(folders[i]))
	}
	return folders, err
}

func (b *backup) path(elements ...string) string {
	return filepath.Join(b.dir, filepath.Join(elements...))
}

func (b *backup) asideDir() string { return b.path("earlier-try") }

func (b *backup) copyIndexAnd(folders []Folder) error {
	s, path := b.store, b.path("state.db")
	if err := s.disk.WriteFile(path, nil, disk.Private); err != nil {
		return err
	}
	if err := s.index.Load().Snapshot(path); err != nil {
		return err
	}
	if err := s.disk.Sync(path); err != nil {
		return err
	}
	if err := b.copyFolders(folders); err != nil {
		return err
	}
	return os.RemoveAll(b.asideDir())
}

// setAside clears the way for another try.
func (b *backup) setAside(folders []Folder) error {
	b.earlier = map[uint32]string{}
	for _, folder := range folders {
		b.earlier[folder.ID] = filepath.Join(b.asideDir(), strings.TrimPrefix(folder.dir, "users/"))
	}
	return errs.IgnoreMissing(b.store.disk.Rename(b.path("users"), b.asideDir()))
}

// finish copies the groups. The snapshot of the index says what belongs in the copy. A group's files never change or move to
// another group, and its dot-file only grows, so they can be copied after the snapshot.
func (b *backup) finish(copied *Store) error {
	groups, err := copied.Folders("")
	if err != nil {
		return err
	}
	if err := b.copyFolders(groups); err != nil {
		return err
	}
	folders, err := copied.AllFolders()
	if err != nil {
		return err
	}
	return copied.Update(func(tx *Tx) error {
		for _, folder := range folders {
			if disk.Exists(copied.dotFilePath(folder)) {
				continue
			}
			if _, err := tx.indexFolder(folder.dir); err != nil {
				return err
			}
		}
		return tx.disownSequences()
	})
}

func (b *backup) copyFolders(folders []Folder) error {
	for _, folder := range folders {
		if err := b.copyFolder(folder); err != nil {
			return errs.Cannot(err, "copy", b.store.Dir(folder))
		}
	}
	return nil
}

func (b *backup) copyFolder(folder Folder) error {
	if err := maildir.Make(b.store.disk, b.path(folder.dir), folder.mode()); err != nil {
		return err
	}
	if err := b.reuseEarlierTry(folder); err != nil {
		return err
	}
	written, err := b.copyMail(folder)
	if err != nil {
		return err
	}
	for _, sub := range []string{"new", "cur"} {
		dir := b.path(folder.dir, sub)
		paths := slices.DeleteFunc(slices.Clone(written), func(path string) bool { return filepath.Dir(path) != dir })
		if err := b.store.disk.SyncAll(dir, paths); err != nil {
			return err
		}
	}
	if b.copyDotFile(folder) != nil { // finish writes a missing dot-file from the snapshot
		return errs.IgnoreMissing(os.Remove(b.path(folder.dir, dotfile.Name)))
	}
	return nil
}

// reuseEarlierTry takes over the copies of the files that have not changed since the previous try.
func (b *backup) reuseEarlierTry(folder Folder) error {
	earlier, found := b.earlier[folder.ID]
	if !found {
		return nil
	}
	return maildir.Scan(b.store.Dir(folder), func(file string) {
		source, sourceErr := os.Stat(b.store.path(folder.dir, file))
		copied, err := os.Stat(filepath.Join(earlier, file))
		if sourceErr == nil && err == nil && source.Size() == copied.Size() && source.ModTime().Equal(copied.ModTime()) {
			_ = os.Rename(filepath.Join(earlier, file), b.path(folder.dir, file)) // failing that, copyMail copies the file
		}
	})
}

// copyMail copies every file of a Maildir under its present name, and returns the paths of the copies. It leaves out a group's
// messages that arrived after the snapshot.
func (b *backup) copyMail(folder Folder) (written []string, err error) {
	s := b.store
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
			target := b.path(folder.dir, file)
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

func (b *backup) copyDotFile(folder Folder) error {
	s := b.store
	source, err := os.Open(s.dotFilePath(folder))
	if err != nil {
		return err
	}
	defer source.Close()
	copied, err := s.disk.CreateTemp(b.path(folder.dir), folder.mode())
	if err != nil {
		return err
	}
	defer copied.Discard()
	if _, err := io.CopyN(copied, source, folder.dotFileSize); err != nil {
		return err
	}
	return s.disk.Install(copied, b.path(folder.dir, dotfile.Name))
}

// FolderIDIn returns the ID of the folder in a directory of the root, even while the folder is being renamed.
// It returns 0 for any other directory, such as a person's copy of a Maildir.
func (s *Store) FolderIDIn(dir string) uint32 {
	facts, _, err := dotfile.Read(s.path(dir, dotfile.Name), nil)
	if err != nil {
		indexed, _ := s.index.Load().FolderAt(dir)
		return indexed.ID
	}
	known, err := s.FolderByID(facts.ID)
	if err == nil && known.dir != dir && disk.Exists(s.dotFilePath(known)) && disk.Exists(s.path(dir)) {
		return 0
	}
	return facts.ID
}
