package store

import (
	"errors"
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/unix"

	"echonntp/internal/sys/disk"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/index"
	"echonntp/store/internal/steps"
)

// Tx is a change to the store that happens wholly or not at all.
type Tx struct {
	store     *Store
	index     *index.Tx
	folders   map[uint32]*folderChange
	steps     []steps.Step
	journal   []byte          // the records to append
	dirty     map[string]bool // the directories that have already changed, and are synced before the commit
	writable  map[string]bool
	removed   map[int64]bool // the keys that were given to Remove, whose marks go with the commit
	drafts    []*Draft
	forgotten []uint32 // the IDs of deleted folders
}

// Update runs change under the write lock. When Update returns nil, the change is on disk. change must not block on anything but
// the disk. An error from change is returned unchanged.
func (s *Store) Update(change func(*Tx) error) error {
	if err := s.lock.Acquire(); err != nil {
		return errs.Cannot(err, "lock the store", "")
	}
	defer s.lock.Release()
	db, err := s.currentIndex()
	if err != nil {
		return errs.Cannot(err, "open the index", "")
	}
	return s.transact(db, change)
}

// currentIndex returns a complete index, even if state.db was removed or
// replaced since it was opened. The caller holds the lock.
func (s *Store) currentIndex() (*index.DB, error) {
	path, old := s.indexPath(), s.index.Load()
	if old != nil && old.IsComplete() && old.IsAt(path) {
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
	if !db.IsComplete() {
		if err := s.buildIndex(db); err != nil {
			_ = db.Close()
			return nil, err
		}
	}
	s.index.Store(db)
	if old != nil {
		_ = old.Close()
	}
	return db, nil
}

func (s *Store) transact(db *index.DB, change func(*Tx) error) error {
	conn, err := db.Connect()
	if err != nil {
		return errs.Cannot(err, "begin a change", "")
	}
	tx := &Tx{
		store: s, index: conn, folders: map[uint32]*folderChange{},
		dirty: map[string]bool{}, writable: map[string]bool{}, removed: map[int64]bool{},
	}
	defer conn.Close()
	if db.Format > 0 {
		if err := tx.finishInterrupted(); err != nil {
			return err
		}
	}
	if err := conn.Begin(); err != nil {
		return errs.Cannot(err, "begin a change", "")
	}
	if db.IsComplete() {
		if err := tx.followJournal(); err != nil {
			return errs.Cannot(err, "follow the journal", "")
		}
	}
	if err := change(tx); err != nil {
		return err
	}
	plan, err := tx.prepare()
	if err != nil {
		return errs.Cannot(err, "commit a change", "")
	}
	defer plan.Discard()
	if err := tx.commit(); err != nil {
		return errs.Cannot(err, "commit a change", "")
	}
	return tx.finish(plan)
}

// prepare does all that must come before the commit.
func (tx *Tx) prepare() (*steps.Plan, error) {
	if err := tx.saveChanges(); err != nil {
		return nil, err
	}
	return tx.store.steps.Plan(tx.steps)
}

func (tx *Tx) saveChanges() error {
	for dir := range tx.dirty {
		if err := errs.IgnoreMissing(tx.store.disk.Sync(dir)); err != nil {
			return err
		}
	}
	for _, folder := range tx.folders {
		if err := tx.saveFolder(folder); err != nil {
			return err
		}
	}
	if err := tx.clearMarks(tx.removed); err != nil {
		return err
	}
	if err := tx.saveJournal(); err != nil {
		return err
	}
	return tx.index.SetPending(tx.steps)
}

func (tx *Tx) commit() error {
	if err := tx.store.disk.Step("commit", tx.store.indexPath()); err != nil {
		return err
	}
	// Blocks are dropped before the commit in case the process is killed, and after it in case a reader wrote some meanwhile.
	tx.dropBlocks()
	defer tx.dropBlocks()
	err := tx.index.Commit()
	// A failed commit may still have reached SQLite's log, unless the disk was full. Its steps would then need the drafts.
	for _, draft := range tx.drafts {
		draft.kept = !errors.Is(err, syscall.ENOSPC) || errors.Is(err, index.ErrNoSharedMemory)
	}
	return err
}

// dropBlocks keeps the text of removed messages from living on in cache/.
func (tx *Tx) dropBlocks() {
	blocks := tx.store.columns.Blocks
	for id, folder := range tx.folders {
		if len(folder.goneBlocks) > 0 {
			blocks.DropBlocks(id, folder.goneBlocks)
		}
	}
	for _, id := range tx.forgotten {
		blocks.DropFolder(id)
	}
}

// checkWritable makes sure before the commit that a step can write to path, and makes a missing directory. A step that failed
// after the commit would hold up every later write.
func (tx *Tx) checkWritable(path string, mode fs.FileMode) error {
	if tx.writable[path] {
		return nil
	}
	full := tx.store.path(path)
	if err := tx.store.disk.InDir(full, mode, func() error { return unix.Access(full, unix.W_OK) }); err != nil {
		return &fs.PathError{Op: "write to", Path: full, Err: err}
	}
	tx.writable[path] = true
	return nil
}

func (tx *Tx) finishInterrupted() (err error) {
	defer errs.Wrap(&err, "finish an interrupted change", "")
	owed, err := tx.index.Pending()
	if err != nil || len(owed) == 0 {
		return err
	}
	if err := tx.store.steps.Run(owed, true); err != nil {
		return err
	}
	return tx.index.ClearPending()
}

// finish takes the steps of a commit, and then clears the index's list of them. The next writer takes any step that fails here.
// So the change has happened, and a caller must not be told to try again, unless even the list of steps cannot be saved.
func (tx *Tx) finish(plan *steps.Plan) error {
	if len(tx.steps) == 0 {
		return nil
	}
	err := plan.Run()
	if err == nil {
		_ = tx.index.ClearPending() // failing that, the next writer takes the steps again
		return nil
	}
	if plan.Save() != nil {
		return errs.Cannot(err, "finish a change that is committed, and will take effect when the disk works again", "")
	}
	tx.store.warn("a change is stored, but its files are not all in place until the next command or post: " + err.Error())
	return nil
}

// forgetFinishedSteps makes it durable that the last commit owes no steps. Call it before replacing a file that steps write into.
// Otherwise a power cut could bring a finished step back, and the step would write into the new file at the old file's offset.
func (s *Store) forgetFinishedSteps() error {
	if err := errs.IgnoreMissing(s.disk.Sync(s.indexPath() + "-wal")); err != nil {
		return err
	}
	return s.disk.Sync(s.root)
}
