package rejected_test

import (
	"errors"
	"strings"
	"testing"

	"echonntp/internal/node/config"
	"echonntp/internal/node/rejected"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
)

func TestOnlyUnwantedInputIsPushedOut(t *testing.T) {
	dir := rejected.Dir{Path: t.TempDir(), Limits: config.Limits{Rejected: 3000}}
	keep := func(letter string, size int, worth rejected.Worth) (string, error) {
		return dir.Keep(strings.NewReader(strings.Repeat(letter, size)), ".pkt", "why", worth)
	}
	wanted := fixture.Must(keep("a", 1000, rejected.Wanted))
	junk := fixture.Must(keep("b", 1000, rejected.Unwanted))
	fixture.Must(keep("c", 1000, rejected.Unwanted))
	fixture.Equal(t, disk.Exists(wanted), true)
	fixture.Equal(t, disk.Exists(junk), false)
	_, err := keep("d", 2000, rejected.Wanted)
	fixture.Equal(t, errors.Is(err, rejected.ErrNoRoom), true)
}
