// Package budget bounds memory by making work take turns, each weighed in bytes.
//
// Two rules keep a budget from stalling. Never ask for a turn while holding one, since both
// could wait for ever. Never hold a turn while reading from or writing to a client, since
// a slow client would then hold up everyone else.
package budget

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"
)

// Small is the size below which a request does not wait behind large requests.
const Small = 256 << 10

// Budget is a number of bytes that work shares. It is safe for concurrent use.
type Budget struct {
	large, small lane
}

// lane serves requests in the order of their arrival.
type lane struct {
	size int64
	free *semaphore.Weighted
}

func newLane(size int64) lane { return lane{size, semaphore.NewWeighted(size)} }

// New returns a budget of so many bytes. Small requests share a further quarter as much.
func New(bytes int64) *Budget {
	return &Budget{large: newLane(max(bytes, 1)), small: newLane(max(bytes/4, 1))}
}

// Take waits until so many bytes are free, or until ctx ends. A request for more than the whole
// budget gets the whole. Calling release gives the bytes back, and calling it again does nothing.
// A nil Budget has no bound.
func (b *Budget) Take(ctx context.Context, bytes int64) (release func(), err error) {
	if b == nil {
		return func() {}, ctx.Err()
	}
	lane := b.large
	if bytes < Small {
		lane = b.small
	}
	bytes = min(max(bytes, 0), lane.size)
	if err := lane.free.Acquire(ctx, bytes); err != nil {
		return nil, err
	}
	return sync.OnceFunc(func() { lane.free.Release(bytes) }), nil
}
