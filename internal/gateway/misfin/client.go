package misfin

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"time"
)

const (
	port = "1958"
	// exchangePatience covers the connection, the request and the answer.
	exchangePatience = time.Minute
)

var errPrivateHost = errors.New("it is a loopback or private address; the node's owner can allow it with misfin.hosts or misfin.allow_private")

// hostDown is a failure that is the same for every letter to a host.
type hostDown struct {
	host  string
	cause error
}

func (h hostDown) Error() string { return h.cause.Error() }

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

func (g *Gateway) dial(ctx context.Context, host string) (net.Conn, error) {
	var dialer net.Dialer
	settings := g.seam.Node.Config().Misfin
	if host == g.host {
		return dialer.DialContext(ctx, "tcp", g.ownAddress)
	}
	for name, at := range settings.Hosts {
		if strings.EqualFold(name, host) {
			return dialer.DialContext(ctx, "tcp", at)
		}
	}
	if !settings.AllowPrivate {
		// At the socket, so that a name cannot resolve one way for the check and another for the call.
		dialer.Control = func(_, to string, _ syscall.RawConn) error {
			if at, err := netip.ParseAddrPort(to); err != nil || !isPublic(at.Addr()) {
				return errPrivateHost
			}
			return nil
		}
	}
	return dialer.DialContext(ctx, "tcp", net.JoinHostPort(host, port))
}

// exchange sends one request, to a server whose certificate is pinned or new.
func (g *Gateway) exchange(ctx context.Context, as *tls.Certificate, host, request string) (response, error) {
	ctx, cancel := context.WithTimeout(ctx, exchangePatience)
	defer cancel()
	raw, err := g.dial(ctx, host)
	if errors.Is(err, errPrivateHost) {
		return response{}, err
	} else if err != nil {
		return response{}, hostDown{host, err}
	}
	defer context.AfterFunc(ctx, func() { _ = raw.SetDeadline(time.Unix(1, 0)) })()
	conn := tls.Client(raw, &tls.Config{
		ServerName: host, MinVersion: tls.VersionTLS12, InsecureSkipVerify: true, // the pin stands in for a chain
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return as, nil },
	})
	defer conn.Close()
	if err = conn.Handshake(); err == nil {
		err = g.checkPin(host, fingerprint(conn.ConnectionState().PeerCertificates[0]), true)
	}
	if errors.Is(err, errOtherCertificate) {
		err = fmt.Errorf(`%w at %s; if the server has a new one, run "echonntp misfin forget %[2]s"`, err, host)
	}
	if err != nil {
		return response{}, hostDown{host, err}
	}
	_, _ = io.WriteString(conn, request) // if the server hangs up on it, the read says why
	return readResponse(bufio.NewReader(conn))
}
