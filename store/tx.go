package store

import (
	"context"
	"database/sql"
	"errors"
	"os"
	"syscall"

	"echonntp/internal/sys/disk"
)

// Tx is a change to the store that happens wholly or not at all.
type Tx struct {
	store      *Store
	conn       *sql.Conn
	statements map[string]*sql.Stmt
	serial     int64
	folders    map[uint32]*folderChange
	steps      []step
	journal    []byte          // the records to append
	dirty      map[string]bool // directories changed at once, to sync before the commit
	writable   map[string]bool
	drafts     []*Draft
	forgotten  []uint32 // folders
}

// Update runs change under the write lock. When it returns nil, the change is
// on disk. change must not block on anything but the disk. Its error is returned as it is.
func (s *Store) Update(change func(*Tx) error) error {
	if err := s.lock.acquire(); err != nil {
		return cannot(err, "lock the store", "")
	}
	defer s.lock.release()
	db, err := s.currentIndex()
	if err != nil {
		return cannot(err, "open the index", "")
	}
	return s.transact(db, change)
}

// currentIndex returns a complete index, even if state.db was removed or
// replaced since it was opened. The caller holds the lock.
func (s *Store) currentIndex() (*index, error) {
	path, old := s.indexPath(), s.index.Load()
	if old != nil && old.isComplete() && old.isAt(path) {
		return old, nil
	}
	if info, err := os.Stat(path); err != nil || info.Size() == 0 {
		// A log left from the old database would damage the new one.
		for _, suffix := range []string{"-wal", "-shm"} {
			if err := os.RemoveAll(path + suffix); err != nil {
				return nil, err
			}
		}
		if err := s.disk.WriteFile(path, nil, disk.Private); err != nil {
			return nil, err
		}
	}
	db, err := s.openIndex()
	if err != nil {
		return nil, err
	}
	if !db.isComplete() {
		if err := s.buildIndex(db); err != nil {
			_ = db.close()
			return nil, err
		}
	}
	s.index.Store(db)
	if old != nil {
		_ = old.close()
	}
	return db, nil
}

func (s *Store) transact(db *index, change func(*Tx) error) error {
	conn, err := db.db.Conn(context.Background())
	if err != nil {
		return cannot(explain(err), "begin a change", "")
	}
	tx := &Tx{
		store: s, conn: conn, statements: map[string]*sql.Stmt{}, folders: map[uint32]*folderChange{},
		dirty: map[string]bool{}, writable: map[string]bool{},
	}
	defer tx.release()
	if db.version > 0 {
		if err := tx.finishInterrupted(); err != nil {
			return err
		}
	}
	if err := tx.script("PRAGMA " + writerCache + "; PRAGMA synchronous = FULL; BEGIN IMMEDIATE"); err != nil {
		return cannot(err, "begin a change", "")
	}
	if db.isComplete() {
		if err := tx.followJournal(); err != nil {
			return cannot(err, "follow the journal", "")
		}
	}
	if err := change(tx); err != nil {
		return err
	}
	if err := tx.commit(); err != nil {
		return cannot(err, "commit a change", "")
	}
	return cannot(tx.finish(tx.steps, false), "finish a committed change", "")
}

func (tx *Tx) commit() error {
	for dir := range tx.dirty {
		if err := ignoreMissing(tx.store.disk.Sync(dir)); err != nil {
			return err
		}
	}
	for _, folder := range tx.folders {
		if err := tx.saveFolder(folder); err != nil {
			return err
		}
	}
	if err := tx.saveJournal(); err != nil {
		return err
	}
	if err := tx.recordSteps(); err != nil {
		return err
	}
	if err := tx.store.disk.Step("commit", tx.store.indexPath()); err != nil {
		return err
	}
	// Once in case of a kill, and again for the blocks that readers write meanwhile.
	tx.dropBlocks()
	defer tx.dropBlocks()
	err := tx.script("COMMIT")
	// A commit that fails for any cause but a full disk may yet be in the log, and own the drafts.
	for _, draft := range tx.drafts {
		draft.kept = !errors.Is(err, syscall.ENOSPC)
	}
	return err
}

func (tx *Tx) release() {
	for _, statement := range tx.statements {
		_ = statement.Close()
	}
	_ = tx.script("ROLLBACK") // fails harmlessly after a commit
	_ = tx.script("PRAGMA " + readerCache)
	_ = tx.conn.Close()
}

func (tx *Tx) statement(query string) (*sql.Stmt, error) {
	if known := tx.statements[query]; known != nil {
		return known, nil
	}
	prepared, err := tx.conn.PrepareContext(context.Background(), query)
	if err != nil {
		return nil, err
	}
	tx.statements[query] = prepared
	return prepared, nil
}

func (tx *Tx) exec(query string, args ...any) error {
	statement, err := tx.statement(query)
	if err != nil {
		return explain(err)
	}
	_, err = statement.Exec(args...)
	return explain(err)
}

func (tx *Tx) script(queries string) error {
	_, err := tx.conn.ExecContext(context.Background(), queries)
	return explain(err)
}

// ignoreMissing treats a file that is already gone as dealt with.
func ignoreMissing(err error) error {
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	return err
}

// ignoreFullDisk is for a write that only keeps things tidy, and will be made again.
func ignoreFullDisk(err error) error {
	if disk.IsFull(err) {
		return nil
	}
	return err
}
