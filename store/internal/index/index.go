// Package index keeps state.db, the SQLite index of a root, and holds all of the store's SQL.
// Everything in the index can be rebuilt from the Maildirs, their dot-files and the journal.
package index

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"sync"
	"syscall"

	"modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"

	"echonntp/store/internal/errs"
	"echonntp/store/internal/journal"
)

// A message's key is its folder's ID and its number in one integer, so that a
// folder is one range of a table. "changed" columns hold the serial number of
// the transaction that last touched the row. folders.ledger is the size of the dot-file.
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
	// MaxNumber is the highest message number, from RFC 3977 section 6.
	MaxNumber = 1<<numberBits - 1
	// One writer and a few readers; each connection has a page cache.
	maxConnections = 4
	// The caches are small because SQLite's allocator never gives all of their memory back. The kernel has the pages too.
	readerCache = "cache_size(-128)"
	writerCache = "cache_size(-2000)"
)

// Key returns a message's key, which is its folder's ID and its number in one integer.
func Key(folder, number uint32) int64 { return int64(folder)<<numberBits | int64(number) }

// SplitKey undoes Key.
func SplitKey(key int64) (folder, number uint32) {
	return uint32(key >> numberBits), uint32(key & MaxNumber)
}

// DB is an open state.db. It is safe for concurrent use.
type DB struct {
	Reader

	db         *sql.DB
	file       os.FileInfo // tells when state.db has been removed or replaced
	Format     int         // 0 while there are no tables; changes only under the write lock
	statements sync.Map    // query text to *sql.Stmt
}

// IsComplete reports whether the index has the tables of the present format.
func (x *DB) IsComplete() bool { return x.Format == journal.Format }

// Open opens an existing state.db. An exclusive index needs no file of shared memory, and so opens on a full disk, but it shuts
// other processes out.
func Open(path string, exclusive bool) (*DB, error) {
	vfs := "unix"
	if exclusive {
		vfs = "unix-excl"
	}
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
	x := &DB{db: db, file: info, Format: version}
	x.prepare = x.statement
	return x, nil
}

func readVersion(db *sql.DB) (int, error) {
	var version int
	if err := db.QueryRow("PRAGMA user_version").Scan(&version); err != nil {
		return 0, explain(err)
	}
	if version > journal.Format {
		return 0, errs.NewerFormat("state.db", version)
	}
	return version, nil
}

// Close closes the index.
func (x *DB) Close() error { return x.db.Close() }

// IsAt reports whether path still leads to the open file.
func (x *DB) IsAt(path string) bool {
	info, err := os.Stat(path)
	return err == nil && os.SameFile(info, x.file)
}

func (x *DB) statement(query string) (*sql.Stmt, error) {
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

// Reader has the queries that work both inside and outside a transaction.
type Reader struct {
	prepare func(query string) (*sql.Stmt, error)
}

// each calls row after scanning each result into targets. row must not query.
func (r Reader) each(query string, args, targets []any, row func()) error {
	statement, err := r.prepare(query)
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
			return fmt.Errorf("%w (%w)", errs.ErrIndexDamaged, err)
		}
		row()
	}
	return explain(rows.Err())
}

// one scans a single result, and reports whether there was one.
func (r Reader) one(query string, args []any, targets ...any) (found bool, err error) {
	err = r.each(query, args, targets, func() { found = true })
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
	if failure.Code() == inPageCode {
		return ErrNoSharedMemory
	}
	switch failure.Code() & 0xff {
	case codes.SQLITE_CORRUPT, codes.SQLITE_NOTADB, codes.SQLITE_ERROR: // SQLITE_ERROR means that a query no longer fits the tables
		return fmt.Errorf("%w (%w)", errs.ErrIndexDamaged, err)
	case codes.SQLITE_BUSY:
		return errs.ErrBusy
	}
	return fmt.Errorf("state.db: %w", err)
}

// CheckIntegrity has SQLite look for damage.
func (x *DB) CheckIntegrity() error {
	var verdict string
	if err := x.db.QueryRow("PRAGMA integrity_check(1)").Scan(&verdict); err != nil {
		return explain(err)
	}
	if verdict != "ok" {
		return fmt.Errorf("%w (%s)", errs.ErrIndexDamaged, verdict)
	}
	return nil
}

// Salvage copies the marks and notes from a damaged index of format 1, which had no journal.
func (x *DB) Salvage(damaged string) error {
	conn, err := x.db.Conn(context.Background())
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

// UseWAL turns on the write-ahead log, which lets readers go on during a write.
func (x *DB) UseWAL() error {
	_, err := x.db.Exec("PRAGMA journal_mode = WAL")
	return explain(err)
}

// Snapshot copies the index into the empty file at path, without syncing the file.
// The copy owes no steps and has no stamps, since it will describe other Maildirs.
func (x *DB) Snapshot(path string) error {
	if _, err := x.db.Exec("VACUUM INTO ?", path); err != nil {
		return explain(err)
	}
	copied, err := Open(path, false)
	if err != nil {
		return err
	}
	_, err = copied.db.Exec("PRAGMA journal_mode = WAL; DELETE FROM pending; UPDATE folders SET stamp = ''")
	return errors.Join(explain(err), copied.Close())
}
