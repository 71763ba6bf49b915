package gateway

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"syscall"
)

// ErrPrivateHost is Dial's error for a host that a stranger must not make us reach.
var ErrPrivateHost = errors.New("it is a loopback or private address")

// isPublic reports whether an address is on the Internet at large.
func isPublic(ip netip.Addr) bool {
	ip = ip.Unmap().WithZone("")
	if netip.MustParsePrefix("64:ff9b::/96").Contains(ip) { // NAT64
		ip = netip.AddrFrom4([4]byte(ip.AsSlice()[12:]))
	}
	// Shared, reserved, site-local, and the prefixes that carry an IPv4 address.
	special := []string{"0.0.0.0/8", "100.64.0.0/10", "192.0.0.0/24", "198.18.0.0/15", "240.0.0.0/4", "::/96", "64:ff9b:1::/48", "2001::/32", "2002::/16", "fec0::/10"}
	return ip.IsGlobalUnicast() && !ip.IsPrivate() &&
		!slices.ContainsFunc(special, func(prefix string) bool { return netip.MustParsePrefix(prefix).Contains(ip) })
}

// Listening returns where our own server listens.
func (g *Gateway) Listening() string { return g.listening }

// Override returns the HOST:PORT that the hosts table has for a name.
func (g *Gateway) Override(host string) (string, bool) {
	for name, at := range g.Settings(g.Config()).Hosts {
		if strings.EqualFold(name, host) {
			return at, true
		}
	}
	return "", false
}

// Dial connects to a host whose name a stranger may have given. Unless the
// hosts table has it, it must be public.
func (g *Gateway) Dial(ctx context.Context, dialer net.Dialer, host, port string) (net.Conn, error) {
	at, isNamed := g.Override(host)
	if !isNamed {
		at = net.JoinHostPort(host, port)
	}
	if !isNamed && !g.Settings(g.Config()).AllowPrivate {
		// At the socket, so that a name cannot resolve one way for the check and another for the call.
		dialer.Control = func(_, to string, _ syscall.RawConn) error {
			if at, err := netip.ParseAddrPort(to); err != nil || !isPublic(at.Addr()) {
				return fmt.Errorf("%w; the node's owner can allow it with %s.hosts or %[2]s.allow_private", ErrPrivateHost, g.Name)
			}
			return nil
		}
	}
	return dialer.DialContext(ctx, "tcp", at)
}
