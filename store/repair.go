package store

import (
	"errors"
	"os"
	"slices"
	"time"

	"echonntp/internal/sys/disk"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/journal"
	"echonntp/store/internal/summary"
)

// filesPerCommit lets other writers have their turn during long work.
const filesPerCommit = 2000

// Reindex is Open after making the index anew from the Maildirs. Numbers and IDs
// stay the same. A damaged state.db is kept as state.db.damaged.
func Reindex(root string, options Options) (_ *Store, err error) {
	defer errs.Wrap(&err, "reindex", root)
	s, err := newStore(root, options)
	if err != nil {
		return nil, err
	}
	if err := s.reindex(); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Store) reindex() error {
	_ = os.RemoveAll(s.path("cache")) // a server may be adding to it
	if !disk.Exists(s.indexPath()) {
		return s.start()
	}
	err := s.reindexInPlace()
	if errors.Is(err, ErrIndexDamaged) {
		return s.replaceIndex()
	}
	return err
}

func (s *Store) reindexInPlace() error {
	if err := s.start(); err != nil {
		return err
	}
	if err := s.index.Load().CheckIntegrity(); err != nil {
		return err
	}
	if err := s.reindexFolders(); err != nil {
		return err
	}
	if err := s.sweepMarks(time.Now()); err != nil {
		return err
	}
	return s.Scrub()
}

func (s *Store) reindexFolders() error {
	folders, err := s.index.Load().Folders()
	if err != nil {
		return err
	}
	dirs := s.folderDirs()
	for _, folder := range folders {
		dirs = append(dirs, folder.Dir) // last, because the folder may have moved to one of the directories on disk
	}
	done := map[string]bool{}
	for _, dir := range dirs {
		if !done[dir] {
			if err := s.reindexFolder(dir); err != nil && !isNotAFolder(err) {
				return err
			}
		}
		done[dir] = true
	}
	return nil
}

func (s *Store) reindexFolder(dir string) error {
	var folder Folder
	err := s.Update(func(tx *Tx) (err error) {
		folder, err = tx.indexFolder(dir)
		return err
	})
	if err != nil {
		return err
	}
	numbers, err := s.index.Load().LiveNumbers(folder.ID)
	if err != nil {
		return err
	}
	for some := range slices.Chunk(numbers, filesPerCommit) {
		if err := s.Update(func(tx *Tx) error { return tx.reread(folder.ID, some) }); err != nil {
			return err
		}
	}
	return nil
}

// reread writes the rows of messages again from their files.
func (tx *Tx) reread(id uint32, numbers []uint32) error {
	folder, err := tx.folder(id)
	if err != nil {
		return err
	}
	for _, number := range numbers {
		file, err := tx.index.FileOf(id, number)
		if err != nil {
			return err
		}
		if about, _, err := summary.OfFile(tx.store.path(folder.dir, file)); err == nil {
			folder.Count--
			if err := tx.insertMessage(folder, file, about); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Store) replaceIndex() error {
	if err := s.lock.Acquire(); err != nil {
		return err
	}
	defer s.lock.Release()
	if old := s.index.Swap(nil); old != nil {
		_ = old.Close()
	}
	damaged := s.indexPath() + ".damaged"
	for _, suffix := range []string{"-wal", ""} {
		if err := errs.IgnoreMissing(os.Rename(s.indexPath()+suffix, damaged+suffix)); err != nil {
			return err
		}
	}
	hadJournal := disk.Exists(s.path(journal.Name))
	db, err := s.currentIndex()
	if err != nil || hadJournal {
		return err
	}
	if err := db.Salvage(damaged); err != nil {
		return err
	}
	return s.transact(db, (*Tx).rewriteJournal)
}
