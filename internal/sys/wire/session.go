package wire

import (
	"crypto/tls"
	"errors"
	"net"
)

var errNoLogin = errors.New("the client has sent too much without logging in")

// gathering returns the Gatherer's connection beneath a connection that Library made, or nil.
func gathering(conn net.Conn) *gatherConn {
	switch conn := conn.(type) {
	case *gatherConn:
		return conn
	case *browserGuard:
		return gathering(conn.Conn)
	case *tls.Conn:
		return gathering(conn.NetConn())
	}
	return nil
}

// LoggedIn lifts Gatherer.MaxBeforeLogin for a connection that Library made.
func LoggedIn(conn net.Conn) {
	if c := gathering(conn); c != nil {
		c.loggedIn.Store(true)
	}
}

// Flush sends at once what was written to a connection that Library or a Gatherer made.
func Flush(conn net.Conn) error {
	c := gathering(conn)
	if c == nil {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.flush()
}
