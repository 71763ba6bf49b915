package ftn

import (
	"errors"
	"testing"

	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
)

func TestWhatAnEchoHasSeenStaysUntilItsGroupGoes(t *testing.T) {
	f := fakenet.Open(t)
	kept, gone := fixture.Must(f.Link("KEPT", "local.general")), fixture.Must(f.Link("gone", "local.open"))
	fixture.OK(t, errors.Join(kept.Begin("1:2/3"), gone.Begin("1:2/3")))
	f.RemoveGroup(gone.Group)
	f.CheckSweep(lifetimes, [][3]string{{"seen", "KEPT 1:2/3 abcd", exported}, {"seen", "gone 1:2/3 abcd", exported}, {"assumed", "1:2/3", " "}})
}
