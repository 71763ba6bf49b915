package budget_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"

	"echonntp/internal/sys/budget"
)

const whole = 16 << 20

// request is a Take that runs in the background.
type request struct {
	done    chan struct{}
	release func()
	err     error
}

func ask(ctx context.Context, b *budget.Budget, bytes int64) *request {
	r := &request{done: make(chan struct{})}
	go func() {
		r.release, r.err = b.Take(ctx, bytes)
		close(r.done)
	}()
	synctest.Wait()
	return r
}

func (r *request) expect(t *testing.T, what string, answered bool) {
	t.Helper()
	synctest.Wait()
	got := false
	select {
	case <-r.done:
		got = true
	default:
	}
	if got != answered {
		t.Fatalf("%s: answered is %v, want %v", what, got, answered)
	}
}

func TestLargeRequestsTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := budget.New(whole)
		first := ask(t.Context(), b, 10*whole)
		first.expect(t, "a request for more than the whole", true)
		second, third := ask(t.Context(), b, whole), ask(t.Context(), b, budget.Small)
		second.expect(t, "a request while the budget is spent", false)
		ask(t.Context(), b, budget.Small-1).expect(t, "a small request behind large requests", true)
		first.release()
		first.release()
		second.expect(t, "the next in line", true)
		third.expect(t, "the last in line", false)
		second.release()
		third.expect(t, "the last in line, in its turn", true)
	})
}

func TestSmallRequestsAreBoundedAndEndWithTheirContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := budget.New(whole)
		for range 32 {
			ask(t.Context(), b, whole/4/32).expect(t, "a small request", true)
		}
		ctx, cancel := context.WithCancel(t.Context())
		waiting := ask(ctx, b, 1)
		waiting.expect(t, "a request past the small requests' share", false)
		cancel()
		waiting.expect(t, "a cancelled request", true)
		if !errors.Is(waiting.err, context.Canceled) {
			t.Fatalf("a cancelled request ended with %v", waiting.err)
		}
	})
}
