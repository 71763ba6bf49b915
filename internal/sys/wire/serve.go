// Package wire has the connection handling that the servers share: accepting,
// limiting, and telling this machine from others.
package wire

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"runtime/debug"
	"strings"
	"sync"
	"time"
)

const acceptPause = 100 * time.Millisecond

// Serve calls handle for each connection, in a goroutine of its own. When ctx
// ends it closes them all, and returns once every handle has.
func Serve(ctx context.Context, listener net.Listener, log *slog.Logger, handle func(net.Conn)) error {
	var running sync.WaitGroup
	defer running.Wait()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return nil
		}
		if err != nil {
			// Running out of file descriptors passes when clients leave.
			log.Warn("cannot accept a connection", "error", err)
			time.Sleep(acceptPause)
			continue
		}
		running.Go(func() {
			defer conn.Close()
			defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
			defer func() {
				if failure := recover(); failure != nil {
					log.Error("a connection crashed", "panic", failure, "stack", string(debug.Stack()))
				}
			}()
			handle(conn)
		})
	}
}

// Host returns the IP address of one end of a connection.
func Host(address net.Addr) netip.Addr {
	if tcp, ok := address.(*net.TCPAddr); ok {
		return tcp.AddrPort().Addr().Unmap()
	}
	return netip.Addr{}
}

// Network returns the addresses that count as one client: an IPv6 host can use any of its /64.
func Network(host netip.Addr) netip.Prefix {
	network, _ := host.WithZone("").Prefix(min(host.BitLen(), 64))
	return network
}

// IsLoopback reports whether a connection comes from this machine.
func IsLoopback(conn net.Conn) bool { return Host(conn.RemoteAddr()).IsLoopback() }

// IsBrowser reports whether a line is HTTP or a TLS handshake. A web page can make a
// browser send either to a loopback port, with commands of its choice further on.
func IsBrowser(line string) bool {
	_, target, _ := strings.Cut(line, " ")
	return strings.HasPrefix(target, "/") || strings.HasPrefix(line, "\x16\x03")
}

// AddressOf returns the address in an HTTP request's RemoteAddr.
func AddressOf(remote string) net.Addr {
	address, _ := netip.ParseAddrPort(remote) // a connection within the process has none
	return net.TCPAddrFromAddrPort(address)
}
