package wire

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync"
)

// Library runs a server that wants a listener of its own, such as go-imap's or go-smtp's.
type Library struct {
	Gatherer    *Gatherer
	ImplicitTLS *tls.Config // or nil
	Log         *slog.Logger
	// Start serves a listener until it closes. It is called once for
	// connections from this machine, and once for all others.
	Start func(listener net.Listener, loopback bool)
}

// Serve is the function Serve for a library's server.
func (l Library) Serve(ctx context.Context, listener net.Listener) error {
	var running sync.WaitGroup
	defer running.Wait()
	feeds := map[bool]*feed{}
	for _, loopback := range []bool{true, false} {
		feed := &feed{Listener: listener, conns: make(chan net.Conn)}
		feeds[loopback] = feed
		defer close(feed.conns)
		running.Go(func() { l.Start(feed, loopback) })
	}
	return Serve(ctx, listener, l.Log, func(conn net.Conn) {
		closed := make(chan struct{})
		conn = l.Gatherer.Wrap(&closeNotifier{conn, sync.OnceFunc(func() { close(closed) })})
		if l.ImplicitTLS != nil {
			conn = tls.Server(conn, l.ImplicitTLS)
		} else {
			conn = &browserGuard{Conn: conn}
		}
		feeds[IsLoopback(conn)].conns <- conn
		<-closed
	})
}

// feed is a listener that hands out the connections it is given.
type feed struct {
	net.Listener // for its address
	conns        chan net.Conn
}

func (f *feed) Accept() (net.Conn, error) {
	if conn, open := <-f.conns; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (f *feed) Close() error { return nil }

// browserGuard ends a connection whose first bytes are a browser's.
type browserGuard struct {
	net.Conn
	checked bool
}

func (g *browserGuard) Read(p []byte) (int, error) {
	n, err := g.Conn.Read(p)
	if !g.checked && IsBrowser(string(p[:n])) {
		_ = g.Close()
		return 0, net.ErrClosed
	}
	g.checked = true
	return n, err
}

// closeNotifier calls onClose when the connection is closed.
type closeNotifier struct {
	net.Conn
	onClose func()
}

func (c *closeNotifier) Close() error {
	c.onClose()
	return c.Conn.Close()
}

// LibraryLog passes a library's messages on. They are mostly about clients that
// went away, so only a panic is an error.
type LibraryLog struct{ *slog.Logger }

// Printf logs a message.
func (l LibraryLog) Printf(format string, args ...any) {
	level := slog.LevelDebug
	if strings.HasPrefix(format, "panic") {
		level = slog.LevelError
	}
	l.Log(context.Background(), level, fmt.Sprintf(format, args...))
}

// Println logs a message.
func (l LibraryLog) Println(args ...any) { l.Printf("%s", fmt.Sprint(args...)) }
