package store

import (
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"sync"
	"syscall"

	"modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"
)

// A message's key is its folder's ID and its number in one integer, so that a
// folder is one range of a table. "changed" columns hold the serial number of
// the transaction that last touched the row. docs/disk-format.md has the rest.
const schema = `
CREATE TABLE folders (
	id INTEGER PRIMARY KEY, dir TEXT UNIQUE, account TEXT NOT NULL, name TEXT NOT NULL,
	area TEXT NOT NULL, echo_group TEXT NOT NULL, title TEXT NOT NULL, created INTEGER NOT NULL,
	next INTEGER NOT NULL, count INTEGER NOT NULL, low INTEGER NOT NULL, high INTEGER NOT NULL,
	ledger INTEGER NOT NULL, stamp TEXT NOT NULL, changed INTEGER NOT NULL);
CREATE INDEX folders_by_change ON folders (changed);
CREATE INDEX folders_by_group ON folders (area, echo_group);
CREATE INDEX folders_by_title ON folders (title);
CREATE TABLE messages (
	key INTEGER PRIMARY KEY, arrived INTEGER NOT NULL, size INTEGER NOT NULL, wire INTEGER NOT NULL,
	state INTEGER NOT NULL, changed INTEGER NOT NULL, file TEXT NOT NULL);
CREATE INDEX messages_by_change ON messages (key >> 31, changed);
CREATE TABLE overviews (key INTEGER PRIMARY KEY, line BLOB NOT NULL);
CREATE TABLE history (id TEXT, key INTEGER, PRIMARY KEY (id, key)) WITHOUT ROWID;
CREATE TABLE marks (
	account TEXT, key INTEGER, state INTEGER NOT NULL, keywords TEXT NOT NULL,
	PRIMARY KEY (account, key)) WITHOUT ROWID;
CREATE TABLE notes (space TEXT, name TEXT, value TEXT NOT NULL, PRIMARY KEY (space, name)) WITHOUT ROWID;
CREATE TABLE pending (steps TEXT NOT NULL);`

// journalSchema is what format 2 adds.
const journalSchema = `
CREATE TABLE journal (rewrites INTEGER NOT NULL, size INTEGER NOT NULL, compact INTEGER NOT NULL);
INSERT INTO journal VALUES (0, 0, 0);`

const (
	numberBits = 31
	maxNumber  = 1<<numberBits - 1 // RFC 3977 section 6
	// One writer and a few readers; each connection has a page cache.
	maxConnections = 4
	// The caches are small because SQLite's allocator never gives all of their memory back. The kernel has the pages too.
	readerCache = "cache_size(-128)"
	writerCache = "cache_size(-2000)"
)

func messageKey(folder, number uint32) int64 { return int64(folder)<<numberBits | int64(number) }

func splitKey(key int64) (folder, number uint32) {
	return uint32(key >> numberBits), uint32(key & maxNumber)
}

// querier runs statements, in or outside a transaction.
type querier interface {
	statement(query string) (*sql.Stmt, error)
}

// index is an open state.db.
type index struct {
	db         *sql.DB
	file       os.FileInfo // tells when state.db has been removed or replaced
	version    int         // of its format, or 0 without tables; changes only under the write lock
	statements sync.Map    // query text to *sql.Stmt
}

func (x *index) isComplete() bool { return x.version == formatVersion }

// openIndex opens state.db, and if Options.Brief allows, does so even on a full disk.
func (s *Store) openIndex() (*index, error) {
	db, err := openIndex(s.indexPath(), "unix")
	if errors.Is(err, syscall.ENOSPC) && s.options.Brief {
		// This needs no file of shared memory, and so shuts other processes out.
		return openIndex(s.indexPath(), "unix-excl")
	}
	return db, err
}

func openIndex(path, vfs string) (*index, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	address := url.URL{Scheme: "file", Path: path, RawQuery: "vfs=" + vfs + "&mode=rw&_pragma=busy_timeout(30000)&_pragma=journal_size_limit(8388608)&_pragma=" + readerCache}
	db, err := sql.Open("sqlite", address.String())
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(maxConnections)
	db.SetMaxIdleConns(maxConnections)
	version, err := readVersion(db)
	if err != nil {
		_ = db.Close()
		return nil, err
	}
	return &index{db: db, file: info, version: version}, nil
}

func readVersion(db *sql.DB) (int, error) {
	var version int
	if err := db.QueryRow("PRAGMA user_version").Scan(&version); err != nil {
		return 0, explain(err)
	}
	if version > formatVersion {
		return 0, newerFormat("state.db", version)
	}
	return version, nil
}

func (x *index) close() error { return x.db.Close() }

func (x *index) isAt(path string) bool {
	info, err := os.Stat(path)
	return err == nil && os.SameFile(info, x.file)
}

func (x *index) statement(query string) (*sql.Stmt, error) {
	if known, ok := x.statements.Load(query); ok {
		return known.(*sql.Stmt), nil
	}
	prepared, err := x.db.Prepare(query)
	if err != nil {
		return nil, err
	}
	known, _ := x.statements.LoadOrStore(query, prepared)
	return known.(*sql.Stmt), nil
}

// each calls row after scanning each result into targets. row must not query.
func each(q querier, query string, args, targets []any, row func()) error {
	statement, err := q.statement(query)
	if err != nil {
		return explain(err)
	}
	rows, err := statement.Query(args...)
	if err != nil {
		return explain(err)
	}
	defer rows.Close()
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return fmt.Errorf("%w (%w)", ErrIndexDamaged, err)
		}
		row()
	}
	return explain(rows.Err())
}

// one scans a single result, and reports whether there was one.
func one(q querier, query string, args []any, targets ...any) (found bool, err error) {
	err = each(q, query, args, targets, func() { found = true })
	return found, err
}

func explain(err error) error {
	var failure *sqlite.Error
	if !errors.As(err, &failure) {
		return err
	}
	if failure.Code() == codes.SQLITE_FULL || failure.Code() == codes.SQLITE_IOERR_SHMSIZE {
		return fmt.Errorf("state.db: %w", syscall.ENOSPC)
	}
	switch failure.Code() & 0xff {
	case codes.SQLITE_CORRUPT, codes.SQLITE_NOTADB, codes.SQLITE_ERROR: // the last: our queries no longer fit the tables
		return fmt.Errorf("%w (%w)", ErrIndexDamaged, err)
	case codes.SQLITE_BUSY:
		return errBusy
	}
	return fmt.Errorf("state.db: %w", err)
}
