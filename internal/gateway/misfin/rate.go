package misfin

import (
	"sync"
	"time"
)

// rateLimit counts requests in spans of a minute.
type rateLimit struct {
	mu     sync.Mutex
	start  time.Time
	counts map[string]int
}

// admit counts a request by someone. Past the limit it returns a refusal.
func (r *rateLimit) admit(who string, limit int, now time.Time) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if now.Sub(r.start) >= time.Minute {
		r.start, r.counts = now, map[string]int{}
	}
	if r.counts[who]++; r.counts[who] > limit {
		return refuse(statusSlowDown, "more than %d letters a minute; wait a minute", limit)
	}
	return nil
}
