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
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"

	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store/internal/blockcache"
)

const (
	// formatVersion is stamped on the index and the journal.
	formatVersion = 2
	// ledgerFormat is stamped on every folder's dot-file.
	ledgerFormat = 1
)

// Errors that callers can act on.
var (
	ErrNotFound     = errors.New("no such message or folder")
	ErrExists       = errors.New("the name is taken")
	ErrDuplicate    = errors.New("the group has had this message before")
	errBusy         = errors.New("the store is busy with another process; try again later")
	ErrNewerFormat  = fault.Config.Errorf("the store was written by a newer echonntp; upgrade this one")
	ErrIndexDamaged = errors.New("state.db is damaged; run \"echonntp reindex\" to rebuild it from the Maildirs")
)

// Options adjusts a Store. The zero value is usable.
type Options struct {
	// MemoryCache bounds what is kept in memory, in bytes: half for listings, of
	// which the latest always stays, and half for messages that were just read.
	MemoryCache int64
	// DiskCache bounds cache/, in bytes. With 0, nothing is kept there.
	DiskCache int64
	// Brief says that the store will soon be closed again. On a full disk it then
	// opens by keeping other processes out of the index.
	Brief bool
	// Verify, if set, checks the content of a group's message. One that passes keeps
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
	lock     *writeLock
	index    atomic.Pointer[index]
	catalog  catalog
	lists    listCache
	extracts extracts
	blocks   *blockcache.Cache
	written  signal
	used     chan struct{} // holds a token if the store was read or written since it was last taken
	recent   recentMessages
	writers  sync.Pool // of *bufio.Writer, for drafts

	readingAhead atomic.Int64 // bytes
	memory       *blockMemory
}

// Open opens the store in root. It makes what is missing, rebuilds a missing
// index, and finishes a change that was interrupted.
func Open(root string, options Options) (_ *Store, err error) {
	defer wrap(&err, "open the store in", root)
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
	s.memory = newBlockMemory()
	s.blocks = &blockcache.Cache{Dir: s.path("cache"), TempDir: s.TempDir(), Limit: options.DiskCache, Plain: overviewColumn}
	s.writers.New = func() any { return bufio.NewWriterSize(nil, 32<<10) }
	if err := s.disk.MakeDir(root, disk.Shared); err != nil {
		return nil, err
	}
	s.lock, err = openWriteLock(root)
	return s, err
}

// start takes the lock only if there is something to make or mend.
func (s *Store) start() error {
	if info, err := os.Stat(s.indexPath()); err != nil || info.Size() == 0 {
		return s.catchUp()
	}
	db, err := s.openIndex()
	if err != nil {
		return err
	}
	s.index.Store(db)
	if !db.isComplete() {
		return s.catchUpOrMakeRoom()
	}
	if s.hasPending(db) || !s.matchesJournal(db) {
		// If this fails, as on a full disk, reading still works and the next write says why.
		_ = s.catchUp()
	}
	return nil
}

// catchUp does what every writer first does: it mends the index, and finishes an interrupted change.
func (s *Store) catchUp() error { return s.Update(func(*Tx) error { return nil }) }

// Close releases the store. Nothing else may be using it.
func (s *Store) Close() error {
	s.extracts.keepOnly(nil)
	var err error
	if db := s.index.Load(); db != nil {
		err = db.close()
	}
	return cannot(errors.Join(err, s.lock.close()), "close the store", "")
}

func (s *Store) path(elements ...string) string {
	return s.root + "/" + strings.Join(elements, "/")
}

func (s *Store) indexPath() string { return s.path("state.db") }

func newerFormat(what string, version int) error {
	return fmt.Errorf("%w (%s has format %d)", ErrNewerFormat, what, version)
}

// catchUpOrMakeRoom lets a root on a full disk be migrated, so that its owner can expire messages.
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
