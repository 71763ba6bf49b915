package mailhttps

import (
	"sync"
	"time"
)

const (
	maxPassed    = 10_000
	longestPause = 24 * time.Hour
)

// passed is the messages that failed a check. Each is tried again, since a profile may lag behind
// its key, but ever more seldom, since it may be 64 MiB. It is safe for concurrent use.
type passed struct {
	mu     sync.Mutex
	pauses map[string]pause
}

type pause struct {
	start  time.Time
	length time.Duration
}

// add gives a message no pause after its first failure, and then one that doubles.
func (p *passed) add(name string, shortest time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	last, hasFailed := p.pauses[name]
	if p.pauses == nil || !hasFailed && len(p.pauses) >= maxPassed {
		p.pauses = map[string]pause{}
	}
	next := pause{start: time.Now()}
	if hasFailed {
		next.length = min(2*max(last.length, shortest), longestPause)
	}
	p.pauses[name] = next
}

func (p *passed) has(name string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	last := p.pauses[name]
	return time.Since(last.start) < last.length
}
