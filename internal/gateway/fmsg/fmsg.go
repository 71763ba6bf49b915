// Package fmsg makes the node an fmsg host: groups are mailing lists, and accounts have private mail.
// It follows specification v0.4.1 and the transport FMSG-001, as the host fmsgd does.
package fmsg

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/gateway/mailhost"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/gateway/peer"
)

const (
	port = "4930"
	alpn = "fmsg/1"

	maxAge  = 7 * 24 * time.Hour
	maxSkew = 300 * time.Second
	// slowestRate, in bytes a second, bounds the time of a transfer.
	slowestRate = 5000
)

// Network describes fmsg to the package gateway.
func Network() gateway.Network {
	return gateway.Network{
		Rules: naming.Rules{Name: "fmsg", Title: "fmsg", Scheme: "fmsg:", AddressPrefix: "@", IsMailbox: codec.IsUser},
		Notes: lifetimes,
		Settings: func(c *gateway.Config) gateway.Settings {
			f := c.Fmsg
			return gateway.Settings{
				On: f.Domain != "" || len(f.Lists) > 0, Host: f.Domain, HostKey: "domain", Listen: f.Listen, Lists: f.Lists, Hosts: f.Hosts,
				Certificate: f.Certificate, Key: f.Key, CA: f.CA, AllowPrivate: f.AllowPrivate, PerMinute: f.LettersPerMinute,
			}
		},
		Open: func(g *gateway.Gateway) (gateway.Driver, error) {
			return &host{
				Gateway: g, lists: list.NewSet(g), inbox: letter.NewInbox(g), dialer: peer.NewDialer(g), limiter: peer.NewLimiter(g),
				shared: newSharedForms(g), inFlight: map[flight]*promise{}, challenges: make(chan struct{}, maxChallenges),
			}, nil
		},
	}
}

// host is the node as an fmsg host.
type host struct {
	*gateway.Gateway
	lists   list.Set
	inbox   letter.Inbox
	dialer  peer.Dialer
	limiter *peer.Limiter
	shared  *sharedForms

	server *tls.Config
	roots  *x509.CertPool

	challenges chan struct{} // bounds those that we make at once
	receiving  atomic.Int64  // the stated bytes of the messages that are being read
	records    sync.Mutex    // for reading a record and then changing it

	mu       sync.Mutex
	inFlight map[flight]*promise
}

var _ mailhost.Driver = (*host)(nil)

// hostOf returns the name of a domain's host.
func hostOf(domain string) string { return "fmsg." + domain }

// Start loads the certificates.
func (h *host) Start() (err error) {
	h.server, err = peer.ServerTLS(h.Gateway)
	if err != nil {
		return err
	}
	h.server.NextProtos, h.server.MinVersion, h.server.SessionTicketsDisabled = []string{alpn}, tls.VersionTLS13, true
	h.roots, err = peer.Roots(h.Gateway)
	return err
}

func (h *host) stall() time.Duration { return time.Duration(h.Config().Limits.Stall) }

// secure makes a connection to a domain's host a TLS one.
func (h *host) secure(ctx context.Context, conn net.Conn, domain string) (*tls.Conn, error) {
	secure := tls.Client(conn, &tls.Config{ServerName: hostOf(domain), RootCAs: h.roots, NextProtos: []string{alpn}, MinVersion: tls.VersionTLS13})
	_ = conn.SetDeadline(time.Now().Add(h.stall()))
	return secure, secure.HandshakeContext(ctx)
}

// paced gives each read and write of a transfer the time of a stall, and all of them a time that suits its size.
type paced struct {
	conn  net.Conn
	stall time.Duration
	end   time.Time
}

func (h *host) paced(conn net.Conn, size int64) paced {
	return paced{conn, h.stall(), time.Now().Add(h.stall() + time.Duration(size/slowestRate)*time.Second)}
}

func (p paced) extend() { _ = p.conn.SetDeadline(time.Now().Add(min(p.stall, time.Until(p.end)))) }

func (p paced) Read(b []byte) (int, error) {
	p.extend()
	return p.conn.Read(b)
}

func (p paced) Write(b []byte) (int, error) {
	p.extend()
	return p.conn.Write(b)
}

func posix(t time.Time) float64 { return float64(t.UnixMicro()) / 1e6 }
