// Package peer is what a network needs to talk to machines that it does not trust:
// a dialer, certificates, pins, rate limits and a bound on the memory of connections.
package peer

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"syscall"

	"echonntp/internal/gateway"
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

// Dialer connects to a network's other hosts.
type Dialer struct {
	// Resolver looks names up. If it is nil, the machine's resolver does.
	Resolver *net.Resolver

	gateway *gateway.Gateway
}

// NewDialer returns a dialer that obeys the hosts table and allow_private of a gateway.
func NewDialer(g *gateway.Gateway) Dialer { return Dialer{gateway: g} }

// Override returns the HOST:PORT that the hosts table has for a name.
func (d Dialer) Override(host string) (string, bool) {
	for name, at := range d.gateway.Table().Hosts {
		if strings.EqualFold(name, host) {
			return at, true
		}
	}
	return "", false
}

// Dial connects to a host whose name a stranger may have given. The host must have
// a public address, unless the hosts table names the host.
func (d Dialer) Dial(ctx context.Context, dialer net.Dialer, host, port string) (net.Conn, error) {
	at, isNamed := d.Override(host)
	if !isNamed {
		at = net.JoinHostPort(host, port)
	}
	if !isNamed && !d.gateway.Table().AllowPrivate {
		// The check is made at the socket, so that a name cannot resolve one way for the check and another for the call.
		dialer.Control = func(_, to string, _ syscall.RawConn) error {
			if at, err := netip.ParseAddrPort(to); err != nil || !isPublic(at.Addr()) {
				return fmt.Errorf("%w; the node's owner can allow it with %s.hosts or %[2]s.allow_private", ErrPrivateHost, d.gateway.Name)
			}
			return nil
		}
	}
	dialer.Resolver = d.Resolver
	return dialer.DialContext(ctx, "tcp", at)
}

// Resolve returns the IP addresses of a host, which the hosts table can override.
func (d Dialer) Resolve(ctx context.Context, host string) ([]netip.Addr, error) {
	if at, isNamed := d.Override(host); isNamed {
		host, _, _ = net.SplitHostPort(at)
	}
	addresses, err := d.Resolver.LookupNetIP(ctx, "ip", host)
	for i := range addresses {
		addresses[i] = addresses[i].Unmap()
	}
	return addresses, err
}
