package index

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"

	"echonntp/store/internal/errs"
	"echonntp/store/internal/journal"
	"echonntp/store/internal/steps"
)

// Tx is the connection of the writer that holds the write lock.
type Tx struct {
	Reader
	conn       *sql.Conn
	statements map[string]*sql.Stmt
	serial     int64 // goes into the "changed" column of the rows that the transaction writes
	overwrites bool  // see overwriteDeleted
}

// Connect returns a writer's connection, on which no transaction has begun yet. Close it when done.
func (x *DB) Connect() (*Tx, error) {
	conn, err := x.db.Conn(context.Background())
	if err != nil {
		return nil, explain(err)
	}
	tx := &Tx{conn: conn, statements: map[string]*sql.Stmt{}}
	tx.prepare = tx.statement
	return tx, nil
}

// Begin begins a transaction whose commit SQLite will sync.
func (tx *Tx) Begin() error {
	return tx.script("PRAGMA " + writerCache + "; PRAGMA synchronous = FULL; BEGIN IMMEDIATE")
}

// Commit commits the transaction.
func (tx *Tx) Commit() error { return tx.script("COMMIT") }

// Close undoes whatever was not committed, and gives the connection back.
func (tx *Tx) Close() {
	for _, statement := range tx.statements {
		_ = statement.Close()
	}
	_ = tx.script("ROLLBACK") // fails harmlessly after a commit
	_ = tx.script("PRAGMA " + readerCache)
	if tx.overwrites {
		_ = tx.script("PRAGMA secure_delete = OFF")
	}
	_ = tx.conn.Close()
}

// TakeSerial gives the transaction its serial number. Call it before changing a folder or a message.
func (tx *Tx) TakeSerial() (err error) {
	if tx.serial == 0 {
		_, err = tx.one("SELECT coalesce(max(changed), 0) + 1 FROM folders", nil, &tx.serial)
	}
	return err
}

// CreateTables makes the tables of the present format in an empty index.
func (tx *Tx) CreateTables() error {
	if err := tx.script(schema); err != nil {
		return err
	}
	return tx.UpgradeTables()
}

// UpgradeTables adds what the tables of format 1 lack.
func (tx *Tx) UpgradeTables() error {
	return tx.script(fmt.Sprintf("%s PRAGMA user_version = %d", journalSchema, journal.Format))
}

// SetPending records the steps that must follow the commit.
func (tx *Tx) SetPending(owed []steps.Step) error {
	if len(owed) == 0 {
		return nil
	}
	text, _ := json.Marshal(owed) // strings and numbers cannot fail
	return tx.exec("INSERT INTO pending VALUES (?)", string(text))
}

// HasPending reports whether the last commit still owes steps.
func (r Reader) HasPending() bool {
	found, _ := r.one("SELECT 1 FROM pending", nil, new(int))
	return found
}

// Pending returns the steps that the last commit still owes.
func (r Reader) Pending() (owed []steps.Step, err error) {
	var text []byte
	if found, err := r.one("SELECT steps FROM pending", nil, &text); !found {
		return nil, err
	}
	if err := json.Unmarshal(text, &owed); err != nil {
		return nil, fmt.Errorf("%w (%w)", errs.ErrIndexDamaged, err)
	}
	return owed, nil
}

// ClearPending runs outside a transaction. It needs no sync: if the change is lost, the steps are only taken again.
func (tx *Tx) ClearPending() error {
	return tx.script("PRAGMA synchronous = NORMAL; DELETE FROM pending")
}

func (tx *Tx) statement(query string) (*sql.Stmt, error) {
	if known := tx.statements[query]; known != nil {
		return known, nil
	}
	prepared, err := tx.conn.PrepareContext(context.Background(), query)
	if err == nil {
		tx.statements[query] = prepared
	}
	return prepared, err
}

func (tx *Tx) exec(query string, args ...any) error {
	statement, err := tx.statement(query)
	if err == nil {
		_, err = statement.Exec(args...)
	}
	return explain(err)
}

func (tx *Tx) script(queries string) error {
	_, err := tx.conn.ExecContext(context.Background(), queries)
	return explain(err)
}
