package gateway

import (
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"echonntp/internal/sys/wire"
)

// ErrTooFast is Admit's error for a sender past the limit.
var ErrTooFast = errors.New("wait a minute")

// Admit counts a request by someone, such as a sender's address.
func (g *Gateway) Admit(who string) error {
	return g.rate.admit(who, g.Settings(g.Config()).PerMinute, time.Now())
}

// AdmitMachine counts a request from a connection's other end.
func (g *Gateway) AdmitMachine(from net.Addr) error {
	return g.Admit(wire.Network(wire.Host(from)).String())
}

// rateLimit counts requests in spans of a minute.
type rateLimit struct {
	mu     sync.Mutex
	start  time.Time
	counts map[string]int
}

func (r *rateLimit) admit(who string, limit int, now time.Time) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if now.Sub(r.start) >= time.Minute {
		r.start, r.counts = now, map[string]int{}
	}
	r.counts[who]++
	if r.counts[who] > limit {
		return fmt.Errorf("more than %d letters a minute; %w", limit, ErrTooFast)
	}
	return nil
}
