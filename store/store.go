// Package store keeps messages in Maildirs, and an index of them in SQLite.
// Any number of processes may use one root at once.
//
// Invariants:
//   - The Maildirs, their dot-files and the journal are the truth; the index can be rebuilt from them.
//   - Writers take turns on one lock, and never wait for a client while they hold it.
//   - A change to several files is one index commit that records the renames still to
//     do. Whoever next holds the lock finishes them.
//   - Readers take no lock.
package store

import (
	"bufio"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"echonntp/internal/sys/disk"
	"echonntp/store/internal/catalog"
	"echonntp/store/internal/columns"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/index"
	"echonntp/store/internal/journal"
	"echonntp/store/internal/lists"
	"echonntp/store/internal/lock"
	"echonntp/store/internal/messagecache"
	"echonntp/store/internal/steps"
)

// Errors that callers can act on.
var (
	ErrNotFound     = errs.ErrNotFound     // there is no such message or folder
	ErrExists       = errs.ErrExists       // a folder's name is taken
	ErrDuplicate    = errs.ErrDuplicate    // the group has had the Message-ID before
	ErrBadName      = errs.ErrBadName      // a private folder's name cannot be a directory's name
	ErrNewerFormat  = errs.ErrNewerFormat  // a newer echonntp wrote the root
	ErrIndexDamaged = errs.ErrIndexDamaged // state.db needs Reindex
	ErrRootReplaced = lock.ErrRootReplaced // the root's path no longer leads to the directory that was opened
)

// Options adjusts a Store. The zero value is usable.
type Options struct {
	// MemoryCache bounds what is kept in memory, in bytes: half for listings, and half for
	// messages that were just read. The listing that was used last always stays.
	MemoryCache int64
	// DiskCache bounds cache/, in bytes. With 0, nothing is kept there.
	DiskCache int64
	// Brief says that the store will soon be closed again. A brief store opens
	// even on a full disk, by keeping other processes out of the index.
	Brief bool
	// Verify, if set, checks the content of a group's message. A message that passes keeps
	// its number when another program writes it again under a new name.
	Verify func(Folder, *io.SectionReader) error
	// Warn, if set, is told when flags and notes could not be carried over into a new index.
	Warn func(text string)
	// MayMigrate, if set, can put off the migration of an older format.
	MayMigrate func() error
	// Hook, if set, runs before each write, sync, rename and commit, and may fail it.
	Hook func(step, path string) error
}

// Store is an open root. It is safe for concurrent use.
type Store struct {
	root     string
	options  Options
	disk     disk.Disk
	lock     *lock.Lock
	index    atomic.Pointer[index.DB]
	journal  journal.File
	steps    steps.Runner
	catalog  *catalog.Catalog
	lists    *lists.Cache
	columns  *columns.Cache
	messages *messagecache.Cache
	changed  signal
	written  signal
	used     chan struct{} // holds a token if the store was read or written since the last token was taken
	writers  sync.Pool     // of *bufio.Writer, for drafts
}

// Open opens the store in root. It makes what is missing, rebuilds a missing
// index, and finishes a change that was interrupted.
func Open(root string, options Options) (_ *Store, err error) {
	defer errs.Wrap(&err, "open the store in", root)
	s, err := newStore(root, options)
	if err != nil {
		return nil, err
	}
	if err := s.start(); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

func newStore(root string, options Options) (*Store, error) {
	root, err := filepath.Abs(root)
	if err != nil {
		return nil, err
	}
	s := &Store{root: root, options: options, disk: disk.Disk{Hook: options.Hook}, used: make(chan struct{}, 1)}
	s.journal = journal.File{Path: s.path(journal.Name), Disk: s.disk}
	s.steps = steps.Runner{Root: root, Disk: s.disk}
	s.lists = &lists.Cache{Limit: options.MemoryCache / 2, Extracts: lists.Extracts{Disk: s.disk, TempDir: s.TempDir()}}
	s.messages = &messagecache.Cache{Limit: options.MemoryCache / 2}
	s.columns = columns.New(s.path("cache"), s.TempDir(), options.DiskCache, &s.index, s.noteUse)
	s.writers.New = func() any { return bufio.NewWriterSize(nil, 32<<10) }
	if err := s.disk.MakeDir(root, disk.Shared); err != nil {
		return nil, err
	}
	s.lock, err = lock.Open(root)
	if err == nil && disk.Exists(s.path(UnfinishedRestore)) {
		return nil, errors.Join(ErrRootReplaced, s.lock.Close())
	}
	s.catalog = &catalog.Catalog{Index: &s.index, Lock: s.lock, OnChange: s.changed.fire}
	return s, err
}

// start opens the index. It takes the write lock only if there is something to make or mend.
func (s *Store) start() error {
	if info, err := os.Stat(s.indexPath()); err != nil || info.Size() == 0 {
		return s.catchUp()
	}
	db, err := s.openIndex()
	if err != nil {
		return err
	}
	s.index.Store(db)
	if !db.IsComplete() {
		return s.catchUpOrMakeRoom()
	}
	if db.HasPending() || !s.matchesJournal(db) {
		// If this fails, as on a full disk, reading still works and the next write says why.
		_ = s.catchUp()
	}
	return nil
}

// catchUp does what every writer first does: it mends the index, and finishes an interrupted change.
func (s *Store) catchUp() error { return s.Update(func(*Tx) error { return nil }) }

// Close releases the store. Nothing else may be using it.
func (s *Store) Close() error {
	s.lists.Extracts.KeepOnly(nil)
	var err error
	if db := s.index.Load(); db != nil {
		err = db.Close()
	}
	return errs.Cannot(errors.Join(err, s.lock.Close()), "close the store", "")
}

func (s *Store) path(elements ...string) string {
	return s.root + "/" + strings.Join(elements, "/")
}

func (s *Store) indexPath() string { return s.path("state.db") }

// openIndex opens state.db. If Options.Brief allows, it does so even on a full disk.
func (s *Store) openIndex() (*index.DB, error) {
	// With less room than this, shared memory could fail in the middle of a commit.
	const roomToShare = 1 << 20
	if s.options.Brief && s.index.Load() == nil && !disk.HasRoom(s.root, roomToShare) && !index.IsOpenElsewhere(s.indexPath()) {
		return index.Open(s.indexPath(), true)
	}
	db, err := index.Open(s.indexPath(), false)
	if errors.Is(err, syscall.ENOSPC) && s.options.Brief {
		return index.Open(s.indexPath(), true)
	}
	return db, err
}

// catchUpOrMakeRoom is catchUp, but on a full disk it deletes cache/ and tries again. That lets a root on a full disk be migrated,
// so that its owner can expire messages.
func (s *Store) catchUpOrMakeRoom() error {
	err := s.catchUp()
	if disk.IsFull(err) && os.RemoveAll(s.path("cache")) == nil {
		return s.catchUp()
	}
	return err
}

func (s *Store) warn(text string) {
	if s.options.Warn != nil {
		s.options.Warn(text)
	}
}
