package index

import (
	"os"
	"path/filepath"
	"testing"

	"echonntp/internal/test/fixture"
)

// Clearing the pending steps turns syncing down on a connection that the next writer may get.
func TestEveryCommitIsSynced(t *testing.T) {
	const full = 2
	path := filepath.Join(t.TempDir(), "state.db")
	fixture.OK(t, os.WriteFile(path, nil, 0o600))
	db := fixture.Must(Open(path, false))
	defer db.Close()
	fixture.OK(t, db.UseWAL())
	tx := fixture.Must(db.Connect())
	defer tx.Close()
	fixture.OK(t, tx.CreateTables())
	fixture.OK(t, tx.ClearPending())
	fixture.OK(t, tx.Begin())
	fixture.OK(t, tx.Commit())
	var level int
	fixture.Must(tx.one("PRAGMA synchronous", nil, &level))
	if level != full {
		t.Errorf("the commit ran with synchronous = %d, want %d (FULL)", level, full)
	}
}
