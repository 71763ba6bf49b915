package wire

import (
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// Audience says whom a listener expects.
type Audience int

const (
	// Members log in, unless they are on this machine.
	Members Audience = iota
	// Anyone may come without a login, also through a proxy on this machine.
	Anyone
)

// Limiter bounds the connections of all the listeners that it wraps.
//
// A connection is a stranger's until its client logs in. Strangers share a quarter of the total. When their
// share is full, a newcomer takes the place of a stranger, because the newcomer may be a member.
type Limiter struct {
	// Total bounds all connections. PerAddress bounds the connections from each other machine.
	Total, PerAddress int
	Log               *slog.Logger

	mu        sync.Mutex
	open      int
	byMachine map[netip.Prefix]int
	strangers []*place // the oldest first

	totalNotice, machineNotice, shareNotice Notice
}

// place is a connection's part of the limits.
type place struct {
	conn    net.Conn
	client  string // its address and port
	machine netip.Prefix
	isFreed bool
}

// Wrap returns a listener that turns connections past the limits away with the line busy.
func (l *Limiter) Wrap(listener net.Listener, audience Audience, busy string) net.Listener {
	return &limitedListener{listener, l, audience, busy}
}

// LoggedIn takes the connection from a client's address out of the strangers' share.
func (l *Limiter) LoggedIn(client net.Addr) {
	address := client.String()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.strangers = slices.DeleteFunc(l.strangers, func(p *place) bool { return p.client == address })
}

// admit returns nil if there is no place for the connection.
func (l *Limiter) admit(conn net.Conn, audience Audience) *place {
	host := Host(conn.RemoteAddr())
	p := &place{conn: conn, client: conn.RemoteAddr().String(), machine: Network(host)}
	isStranger := audience == Anyone || !host.IsLoopback()
	share := max(l.Total/4, 1)

	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case !host.IsLoopback() && l.byMachine[p.machine] >= l.PerAddress:
		l.machineNotice.Warn(l.Log, "refusing a machine that has reached limits.connections_per_address", "from", p.machine)
		return nil
	case l.open >= l.Total && len(l.strangers) == 0:
		l.totalNotice.Warn(l.Log, "refusing clients, because limits.connections is reached", "limit", l.Total)
		return nil
	case l.open >= l.Total || isStranger && len(l.strangers) >= share:
		l.shareNotice.Warn(l.Log, "clients without a login have filled their share of limits.connections, so their oldest connections are closed", "share", share)
		l.dropStranger()
	}
	if l.byMachine == nil {
		l.byMachine = map[netip.Prefix]int{}
	}
	l.open++
	l.byMachine[p.machine]++
	if isStranger {
		l.strangers = append(l.strangers, p)
	}
	return p
}

// dropStranger closes the oldest connection of the machine that has most of the strangers' share.
func (l *Limiter) dropStranger() {
	held := map[netip.Prefix]int{}
	for _, p := range l.strangers {
		held[p.machine]++
	}
	dropped := slices.MaxFunc(l.strangers, func(a, b *place) int { return held[a.machine] - held[b.machine] })
	l.free(dropped)
	_ = dropped.conn.Close()
}

func (l *Limiter) leave(p *place) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.free(p)
}

func (l *Limiter) free(p *place) {
	if p.isFreed {
		return
	}
	p.isFreed = true
	l.open--
	l.byMachine[p.machine]--
	if l.byMachine[p.machine] == 0 {
		delete(l.byMachine, p.machine)
	}
	l.strangers = slices.DeleteFunc(l.strangers, func(other *place) bool { return other == p })
}

type limitedListener struct {
	net.Listener
	limiter  *Limiter
	audience Audience
	busy     string
}

func (l *limitedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if p := l.limiter.admit(conn, l.audience); p != nil {
			return &closeNotifier{conn, func() { l.limiter.leave(p) }}, nil
		}
		// One line fits a new socket's buffer, so this does not wait.
		_ = conn.SetWriteDeadline(time.Now().Add(time.Second))
		_, _ = conn.Write([]byte(l.busy))
		_ = conn.Close()
	}
}
