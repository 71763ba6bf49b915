package queue

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

// refuse fails every file, and one named "hopeless" for good.
func refuse(_ context.Context, file *os.File) error {
	if filepath.Base(file.Name()) == "hopeless" {
		return Permanent(errors.New("no such mailbox"))
	}
	return errors.New("busy")
}

func TestAnItemIsDroppedOnlyOnceSomeoneIsTold(t *testing.T) {
	q := Queue{Dir: t.TempDir(), Carrier: CarrierFunc(refuse), MaxAttempts: 4}
	for _, name := range []string{"hopeless", "slow"} {
		fixture.OK(t, os.WriteFile(filepath.Join(q.Dir, name), nil, 0o600))
	}
	left := func() int {
		fixture.Must(q.Flush(t.Context(), true))
		return len(fixture.Must(q.Items()))
	}
	fixture.Equal(t, left(), 2)
	q.GiveUp = func(Item) error { return errors.New("disk full") }
	fixture.Equal(t, left(), 2)
	var told []string
	q.GiveUp = func(item Item) error {
		told = append(told, item.Name+": "+item.Error)
		return nil
	}
	fixture.Equal(t, left(), 1)
	fixture.Equal(t, left(), 0)
	fixture.Equal(t, strings.Join(told, ", "), "hopeless: no such mailbox, slow: busy")
}
