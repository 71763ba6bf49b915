package serve

import (
	"context"
	"runtime"
	"runtime/debug"
	"sync"
	"time"

	"echonntp/imapd"
	"echonntp/store"
)

const (
	// fillAfter and restAfter are how long clients and writers must have been quiet.
	fillAfter = 500 * time.Millisecond
	restAfter = 10 * time.Second
)

// idler uses the time in which nobody uses the store: it fills the cache, frees memory, and sleeps.
type idler struct {
	*Server
	filler *store.Filler
}

func (s *Server) runIdler(ctx context.Context) {
	i := idler{s, s.node.Store.NewFiller(imapd.Columns(s.node.Reader.Columns.Fallback))}
	words := s.node.Reader.Columns.Words()
	i.filler.IndexWords(words.Name, words.Derive)
	sweep := sync.OnceFunc(func() { _ = i.filler.Sweep() }) // the watcher reports an index that cannot be read
	for i.awaitQuiet(ctx) {
		sweep()
		cache := s.node.Config().Cache
		wasUsed := cache.Fill && cache.Disk > 0 && i.fill(ctx)
		if wasUsed || !i.staysQuiet(ctx, restAfter) {
			continue
		}
		i.rest()
		select {
		case <-ctx.Done():
		case <-s.node.Store.Used():
		}
	}
}

func (i idler) wasUsed() bool {
	select {
	case <-i.node.Store.Used():
		return true
	default:
		return false
	}
}

// staysQuiet looks only now and then, since a wait on the channel would wake it for every request.
func (i idler) staysQuiet(ctx context.Context, span time.Duration) bool {
	for range span / fillAfter {
		select {
		case <-ctx.Done():
			return false
		case <-time.After(fillAfter):
		}
		if i.wasUsed() {
			return false
		}
	}
	return true
}

// awaitQuiet returns false if ctx ends first.
func (i idler) awaitQuiet(ctx context.Context) bool {
	for ctx.Err() == nil {
		if i.staysQuiet(ctx, fillAfter) {
			return true
		}
	}
	return false
}

// fill uses one core, and stops for clients after each block. It reports whether any came.
func (i idler) fill(ctx context.Context) (wasUsed bool) {
	err := i.filler.Plan()
	for more := true; more && err == nil && ctx.Err() == nil; {
		more, err = i.filler.Step()
		if i.wasUsed() {
			wasUsed = i.awaitQuiet(ctx)
		}
	}
	if err != nil {
		i.node.Log.Warn("cannot fill the cache, so first requests may be slow", "error", err)
	}
	return wasUsed
}

func (i idler) rest() {
	i.node.Store.Rest()
	if i.forum != nil {
		i.forum.Rest()
	}
	runtime.GC() // a pool lets go of its memory only in the second collection
	debug.FreeOSMemory()
}
