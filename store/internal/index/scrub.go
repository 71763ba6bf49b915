package index

import "echonntp/store/internal/errs"

// overwriteDeleted has SQLite overwrite what the transaction deletes. Other transactions are spared the cost.
func (tx *Tx) overwriteDeleted() error {
	if tx.overwrites {
		return nil
	}
	tx.overwrites = true
	return tx.script("PRAGMA secure_delete = ON")
}

// Vacuum writes the index anew. Only that clears the copies of a row which SQLite left behind when it moved the row.
// The caller holds the write lock.
func (x *DB) Vacuum() error {
	_, err := x.db.Exec("VACUUM")
	return explain(err)
}

// EmptyLog moves the write-ahead log into state.db, and cuts the log to nothing. The caller holds the write lock.
func (x *DB) EmptyLog() error {
	var isBusy bool
	if err := x.db.QueryRow("PRAGMA wal_checkpoint(TRUNCATE)").Scan(&isBusy, new(int), new(int)); err != nil {
		return explain(err)
	}
	if isBusy {
		return errs.ErrBusy
	}
	return nil
}
