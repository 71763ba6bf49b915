package peer

import (
	"context"
	"log/slog"
	"math"
	"net"
	"net/netip"
	"sync"
	"time"

	"echonntp/internal/sys/wire"
)

// intakeMemory is what one gateway's connections may hold in all.
const intakeMemory = 24 << 20

// Intake bounds the memory that strangers' connections hold, such as headers that never end.
// Past the bound it closes connections of the machine that holds the most, so a crowd cannot
// keep other senders out by staying. A sender that is cut off has had no answer, and sends again.
// An Intake is safe for concurrent use.
type Intake struct {
	log     *slog.Logger
	perByte int64

	mu       sync.Mutex
	held     int64
	machines map[netip.Prefix]*machine
	warned   time.Time
}

// machine is the connections with one machine that hold something.
type machine struct {
	held  int64
	conns map[*Conn]bool
}

// NewIntake returns an intake for a format whose parser holds up to perByte bytes for each byte that it reads.
func NewIntake(log *slog.Logger, perByte int64) *Intake {
	return &Intake{log: log, perByte: perByte, machines: map[netip.Prefix]*machine{}}
}

// Conn is a connection whose memory an Intake counts. At first, each byte that is read counts.
type Conn struct {
	net.Conn
	intake  *Intake
	network netip.Prefix
	ctx     context.Context
	cancel  context.CancelFunc

	// The intake's lock guards the rest.
	input, maxInput int64 // the memory for what was read
	other           int64
	held            int64 // as the intake has counted it
	heard           time.Time
}

// Count starts to count a connection's memory.
func (in *Intake) Count(ctx context.Context, conn net.Conn) *Conn {
	c := &Conn{Conn: conn, intake: in, maxInput: math.MaxInt64, network: wire.Network(wire.Host(conn.RemoteAddr()))}
	c.ctx, c.cancel = context.WithCancel(ctx)
	return c
}

// Context ends when the connection is closed.
func (c *Conn) Context() context.Context { return c.ctx }

func (c *Conn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.update(func() {
		c.heard = time.Now()
		c.input = min(c.input+int64(n)*c.intake.perByte, c.maxInput)
	})
	return n, err
}

// Settle says that what was read holds so many bytes. Further reads are streamed, and do not count.
func (c *Conn) Settle(held int64) { c.update(func() { c.input, c.maxInput = held, held }) }

// Restart counts reads from nothing again, for the connection's next request.
func (c *Conn) Restart() { c.update(func() { c.input, c.maxInput = 0, math.MaxInt64 }) }

// Discount is for a connection whose requests overlap, so that its reads always count.
// It takes a request's worth of bytes off the count, and bounds the count from now on.
func (c *Conn) Discount(bytes, bound int64) {
	c.update(func() { c.input, c.maxInput = min(max(c.input-bytes, 0), bound), bound })
}

// Hold counts more bytes besides the input, or fewer if bytes is negative.
func (c *Conn) Hold(bytes int64) { c.update(func() { c.other += bytes }) }

// Close closes the connection, and stops counting it.
func (c *Conn) Close() error {
	c.update(c.cancel)
	return c.Conn.Close()
}

// update runs change under the lock, and then closes connections until the rest are within the bound.
func (c *Conn) update(change func()) {
	in := c.intake
	in.mu.Lock()
	change()
	if c.ctx.Err() == nil {
		in.set(c, c.input+c.other)
	} else {
		in.set(c, 0)
	}
	var excess []*Conn
	for in.held > intakeMemory {
		victim := in.greediest().quietest()
		victim.cancel()
		in.set(victim, 0)
		excess = append(excess, victim)
	}
	shouldWarn := len(excess) > 0 && time.Since(in.warned) > time.Hour
	if shouldWarn {
		in.warned = time.Now()
	}
	in.mu.Unlock()

	if shouldWarn {
		in.log.Warn("connections hold too much memory; closing those of the machine that holds the most", "machine", excess[0].network)
	}
	for _, victim := range excess {
		_ = victim.Conn.Close()
	}
}

func (in *Intake) set(c *Conn, held int64) {
	if held == c.held {
		return
	}
	m := in.machines[c.network]
	if m == nil {
		m = &machine{conns: map[*Conn]bool{}}
		in.machines[c.network] = m
	}
	in.held += held - c.held
	m.held += held - c.held
	c.held = held
	m.conns[c] = true
	if held == 0 {
		delete(m.conns, c)
	}
	if m.held == 0 {
		delete(in.machines, c.network)
	}
}

func (in *Intake) greediest() (greediest *machine) {
	for _, m := range in.machines {
		if greediest == nil || m.held > greediest.held {
			greediest = m
		}
	}
	return greediest
}

// quietest returns the connection that has been silent for longest, of those that hold at least the
// machine's average. Behind a reverse proxy all callers are one machine, and small requests must get through.
func (m *machine) quietest() (quietest *Conn) {
	average := m.held / int64(len(m.conns))
	for c := range m.conns {
		if c.held >= average && (quietest == nil || c.heard.Before(quietest.heard)) {
			quietest = c
		}
	}
	return quietest
}
