package wire

import (
	"net"
	"net/netip"
	"sync"
	"time"
)

// Limiter bounds the connections of all the listeners that it wraps.
type Limiter struct {
	// Total bounds them all. PerAddress bounds those from each other machine.
	Total, PerAddress int

	mu     sync.Mutex
	open   int
	byHost map[netip.Addr]int
}

// Wrap returns a listener that turns connections past the limits away with the line busy.
func (l *Limiter) Wrap(listener net.Listener, busy string) net.Listener {
	return &limitedListener{listener, l, busy}
}

func (l *Limiter) admit(host netip.Addr) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.open >= l.Total || !host.IsLoopback() && l.byHost[host] >= l.PerAddress {
		return false
	}
	if l.byHost == nil {
		l.byHost = map[netip.Addr]int{}
	}
	l.open++
	l.byHost[host]++
	return true
}

func (l *Limiter) leave(host netip.Addr) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.open--
	l.byHost[host]--
	if l.byHost[host] == 0 {
		delete(l.byHost, host)
	}
}

type limitedListener struct {
	net.Listener
	limiter *Limiter
	busy    string
}

func (l *limitedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if host := Host(conn.RemoteAddr()); l.limiter.admit(host) {
			return &closeNotifier{conn, sync.OnceFunc(func() { l.limiter.leave(host) })}, nil
		}
		// One line fits a new socket's buffer, so this does not wait.
		_ = conn.SetWriteDeadline(time.Now().Add(time.Second))
		_, _ = conn.Write([]byte(l.busy))
		_ = conn.Close()
	}
}
