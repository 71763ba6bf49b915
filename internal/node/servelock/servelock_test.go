package servelock_test

import (
	"testing"

	"echonntp/internal/node/servelock"
	"echonntp/internal/test/fixture"
)

func TestARootHasOneServer(t *testing.T) {
	root := t.TempDir()
	lock := fixture.Must(servelock.Take(root))
	_, err := servelock.Take(root)
	fixture.Fails(t, err, "is running on")
	fixture.Equal(t, servelock.IsHeld(root), true)
	fixture.OK(t, lock.Close())
	fixture.Equal(t, servelock.IsHeld(root), false)
}
