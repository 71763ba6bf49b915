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

func TestWithdrawSaysWhetherAFileMayHaveLeft(t *testing.T) {
	q := Queue{Dir: t.TempDir()}
	for _, name := range []string{"a-refused", "b-timed-out", "c-leaving", "d-waiting"} {
		fixture.OK(t, os.WriteFile(filepath.Join(q.Dir, name), nil, 0o600))
		q.Carrier = CarrierFunc(func(_ context.Context, file *os.File) error {
			if filepath.Base(file.Name()) == "b-timed-out" {
				return context.DeadlineExceeded
			}
			return errors.New("busy")
		})
		if name == "b-timed-out" {
			fixture.Must(q.Flush(t.Context(), true))
			fixture.Equal(t, fixture.Must(q.Withdraw("a-refused")), Withdrawn)
			fixture.Equal(t, fixture.Must(q.Withdraw("b-timed-out")), TooLate)
		}
	}
	q.Carrier = CarrierFunc(func(context.Context, *os.File) error {
		fixture.Equal(t, fixture.Must(q.Withdraw("c-leaving")), TooLate)
		fixture.Equal(t, fixture.Must(q.Withdraw("d-waiting")), Withdrawn)
		return nil
	})
	result := fixture.Must(q.Flush(t.Context(), true))
	fixture.Equal(t, result.Sent, 1)
	fixture.Equal(t, len(result.Failed), 0)
	fixture.Equal(t, fixture.Must(q.Withdraw("c-leaving")), NotQueued)
}
