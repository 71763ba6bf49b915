// Package indextest makes small indexes for the tests of the store's packages.
package indextest

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"echonntp/store/internal/index"
	"echonntp/store/listing"
)

// New returns an index with empty tables, which is closed when the test ends.
func New(t *testing.T) *index.DB {
	t.Helper()
	path := filepath.Join(t.TempDir(), "state.db")
	check(t, os.WriteFile(path, nil, 0o600))
	db, err := index.Open(path, false)
	check(t, err)
	t.Cleanup(func() { _ = db.Close() })
	Update(t, db, (*index.Tx).CreateTables)
	return db
}

// Update commits a change.
func Update(t *testing.T, db *index.DB, change func(*index.Tx) error) {
	t.Helper()
	tx, err := db.Connect()
	check(t, err)
	defer tx.Close()
	check(t, tx.Begin())
	check(t, change(tx))
	check(t, tx.Commit())
}

// Add adds messages to the folder with ID 1, in rising order, and returns the folder. A message's size is its number.
func Add(t *testing.T, db *index.DB, numbers ...uint32) index.Folder {
	t.Helper()
	Update(t, db, func(tx *index.Tx) error {
		check(t, tx.TakeSerial())
		for _, n := range numbers {
			e := listing.Entry{Number: n, Size: n, WireSize: n + 1, Arrived: 1700, FileFlags: listing.Flags(n % 64), InNew: n%2 == 0}
			check(t, tx.PutMessage(1, e, "file", fmt.Append(nil, "overview ", n)))
		}
		return tx.SaveFolder(index.Folder{ID: 1, Dir: "groups/g", Low: 1, High: numbers[len(numbers)-1]})
	})
	folder, err := db.FolderByID(1)
	check(t, err)
	return folder
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
