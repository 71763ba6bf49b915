package wire

import (
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

const (
	gatherSize = 64 << 10
	// longWait tells a library's deadline for an idle client from those within a command.
	longWait = 10 * time.Minute
)

// Gatherer wraps connections for a library that flushes every response. Writes
// are gathered until the library next waits for the client. It goes beneath TLS,
// so that the library still sees a *tls.Conn.
//
// The library's deadlines are replaced: each read and write gets Stall, and a
// wait for the next command gets Idle.
type Gatherer struct {
	Idle, Stall time.Duration
	// MaxBeforeLogin, unless 0, ends a connection that sends more bytes before LoggedIn is called.
	MaxBeforeLogin int64
	buffers        sync.Pool // of *[]byte, so that an idle connection holds none
}

// Wrap returns the gathering connection.
func (g *Gatherer) Wrap(conn net.Conn) net.Conn { return &gatherConn{Conn: conn, gatherer: g} }

type gatherConn struct {
	net.Conn
	gatherer *Gatherer
	idle     atomic.Bool
	expired  atomic.Bool // the read deadline is in the past
	loggedIn atomic.Bool
	received int64
	readErr  error // sticky, so that the rest of a broken message is never read as commands

	mu       sync.Mutex
	buffer   *[]byte
	reading  bool // a write now, as during IMAP's IDLE, has no later read to send it
	writeErr error
}

func (c *gatherConn) Read(p []byte) (n int, err error) {
	if c.readErr != nil {
		return 0, c.readErr
	}
	if most := c.gatherer.MaxBeforeLogin; most > 0 && c.received > most && !c.loggedIn.Load() {
		return 0, errNoLogin
	}
	if c.expired.Load() {
		return 0, os.ErrDeadlineExceeded
	}
	if err := c.setReading(true); err != nil {
		return 0, err
	}
	patience := c.gatherer.Stall
	if c.idle.Load() {
		patience = c.gatherer.Idle
	}
	_ = c.Conn.SetReadDeadline(time.Now().Add(patience))
	n, c.readErr = c.Conn.Read(p)
	c.received += int64(n)
	_ = c.setReading(false) // a failed write shows at the next one
	return n, c.readErr
}

func (c *gatherConn) setReading(reading bool) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reading = reading
	return c.flush()
}

func (c *gatherConn) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.buffer == nil {
		c.buffer, _ = c.gatherer.buffers.Get().(*[]byte)
		if c.buffer == nil {
			c.buffer = new([]byte)
		}
	}
	*c.buffer = append(*c.buffer, p...)
	if c.reading || len(*c.buffer) >= gatherSize {
		return len(p), c.flush()
	}
	return len(p), c.writeErr
}

func (c *gatherConn) flush() error {
	if c.buffer == nil {
		return c.writeErr
	}
	if c.writeErr == nil {
		_ = c.Conn.SetWriteDeadline(time.Now().Add(c.gatherer.Stall))
		_, c.writeErr = c.Conn.Write(*c.buffer)
	}
	*c.buffer = (*c.buffer)[:0]
	c.gatherer.buffers.Put(c.buffer)
	c.buffer = nil
	return c.writeErr
}

func (c *gatherConn) Close() error {
	_ = c.setReading(false)
	return c.Conn.Close()
}

func (c *gatherConn) SetReadDeadline(t time.Time) error {
	wait := time.Until(t)
	c.idle.Store(wait > longWait)
	c.expired.Store(wait < 0 && !t.IsZero())
	return nil
}

func (c *gatherConn) SetWriteDeadline(time.Time) error { return nil }
