package gateway_test

import (
	"context"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
)

func parcelFor(queue string) gateway.Work {
	return gateway.Work{Parcels: []gateway.Parcel{{Queue: queue, Name: "a", Content: []byte("own "), Rest: []byte("shared")}}}
}

func TestAParcelWaitsUntilItIsSent(t *testing.T) {
	f := fakenet.Open(t)
	fixture.OK(t, f.Commit(parcelFor("1:2/3")))
	fixture.Fails(t, f.Queues.Drain(t.Context(), "1:2/3", func(context.Context, *os.File) error { return io.ErrClosedPipe }), "closed pipe")
	fixture.OK(t, f.Queues.Prune("1:2/3"))
	fixture.Equal(t, len(fixture.Must(gateway.AllQueues(f.Node, f.Networks())["fake 1:2/3"].Items())), 1)
	fixture.Equal(t, f.Queues.HasParcel("a"), true)
	fixture.OK(t, f.Queues.Drain(t.Context(), "1:2/3", func(_ context.Context, file *os.File) error {
		fixture.Equal(t, string(fixture.Must(io.ReadAll(file))), "own shared")
		return nil
	}))
	fixture.Equal(t, f.Queues.HasParcel("a"), false)
}

func TestNewWorkAndRetriesWakeAQueue(t *testing.T) {
	f := fakenet.Open(t)
	f.Watch()
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	var flushes atomic.Int32
	running.Go(func() {
		f.Queues.Run(t.Context(), func(context.Context, string) (next time.Time) {
			if flushes.Add(1) < 3 {
				return time.Now().Add(time.Millisecond)
			}
			return next
		})
	})
	fixture.OK(t, f.Commit(parcelFor("a.test")))
	fixture.Eventually(t, "a flush and two retries", func() bool { return flushes.Load() >= 3 })
}
