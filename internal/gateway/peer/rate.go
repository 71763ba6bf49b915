package peer

import (
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/sys/wire"
)

// ErrTooFast is Admit's error for a sender past the limit.
var ErrTooFast = errors.New("wait a minute")

// Limiter counts each sender's requests in spans of a minute. It is safe for concurrent use.
type Limiter struct {
	gateway *gateway.Gateway

	mu     sync.Mutex
	start  time.Time
	counts map[string]int
}

// NewLimiter returns a limiter that obeys a gateway's letters_per_minute.
func NewLimiter(g *gateway.Gateway) *Limiter { return &Limiter{gateway: g} }

// Admit counts a request by someone, such as a sender's address.
func (l *Limiter) Admit(who string) error {
	return l.admit(who, l.gateway.Table().PerMinute, time.Now())
}

// AdmitMachine counts a request from a connection's other end.
func (l *Limiter) AdmitMachine(from net.Addr) error {
	return l.Admit(wire.Network(wire.Host(from)).String())
}

func (l *Limiter) admit(who string, limit int, now time.Time) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if now.Sub(l.start) >= time.Minute {
		l.start, l.counts = now, map[string]int{}
	}
	l.counts[who]++
	if l.counts[who] > limit {
		return fmt.Errorf("more than %d letters a minute; %w", limit, ErrTooFast)
	}
	return nil
}
