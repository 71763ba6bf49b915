package store

import (
	"context"
	"errors"
	"os"
	"slices"

	"echonntp/internal/sys/disk"
)

// filesPerCommit lets other writers have their turn during long work.
const filesPerCommit = 2000

// Reindex is Open after making the index anew from the Maildirs. Numbers and IDs
// stay the same. A damaged state.db is kept as state.db.damaged.
func Reindex(root string, options Options) (_ *Store, err error) {
	defer wrap(&err, "reindex", root)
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
	if err := s.index.Load().checkIntegrity(); err != nil {
		return err
	}
	if err := s.reindexFolders(); err != nil {
		return err
	}
	return s.Update((*Tx).rewriteJournal)
}

func (s *Store) reindexFolders() error {
	folders, err := queryFolders(s.index.Load(), "dir NOT NULL")
	if err != nil {
		return err
	}
	dirs := s.folderDirs()
	for _, folder := range folders {
		dirs = append(dirs, folder.dir) // after those on disk, one of which may be this one, moved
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
	numbers, err := liveNumbers(s.index.Load(), folder.ID)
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
		file, err := fileOf(tx, id, number)
		if err != nil {
			return err
		}
		if about, _, err := summarizeFile(tx.store.path(folder.dir, file)); err == nil {
			folder.Count--
			if err := tx.insertMessage(folder, file, about); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Store) replaceIndex() error {
	if err := s.lock.acquire(); err != nil {
		return err
	}
	defer s.lock.release()
	if old := s.index.Swap(nil); old != nil {
		_ = old.close()
	}
	damaged := s.indexPath() + ".damaged"
	for _, suffix := range []string{"-wal", ""} {
		if err := ignoreMissing(os.Rename(s.indexPath()+suffix, damaged+suffix)); err != nil {
			return err
		}
	}
	hadJournal := disk.Exists(s.path(journalName))
	db, err := s.currentIndex()
	if err != nil || hadJournal {
		return err
	}
	if err := salvage(db, damaged); err != nil {
		return err
	}
	return s.transact(db, (*Tx).rewriteJournal)
}

// salvage carries over the marks and notes of a damaged index of format 1, which had no journal.
func salvage(db *index, damaged string) error {
	conn, err := db.db.Conn(context.Background())
	if err != nil {
		return explain(err)
	}
	defer conn.Close()
	// Each statement saves what it can; the rest is lost with the damage.
	_, _ = conn.ExecContext(context.Background(), "ATTACH ? AS damaged", damaged)
	for _, statement := range []string{
		"INSERT OR IGNORE INTO marks SELECT * FROM damaged.marks",
		"INSERT OR IGNORE INTO notes SELECT * FROM damaged.notes",
		"DETACH damaged",
	} {
		_, _ = conn.ExecContext(context.Background(), statement)
	}
	return nil
}
