package serve

import (
	"cmp"
	"errors"
	"net"
	"slices"
	"strings"
	"syscall"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/mailhost"
	"echonntp/internal/sys/fault"
)

// off is the address that disables a listener.
const off = "off"

// The protocols.
const (
	NNTP = "NNTP"
	IMAP = "IMAP"
	SMTP = "SMTP"
	HTTP = "HTTP"
)

// Endpoint is an open port.
type Endpoint struct {
	Protocol string           // one of the above, or a network's name
	Gateway  *gateway.Gateway // nil unless it is a network's
	TLS      bool             // from the first byte, rather than by STARTTLS
	listener net.Listener
}

// Address returns where the endpoint listens.
func (e Endpoint) Address() *net.TCPAddr { return e.listener.Addr().(*net.TCPAddr) }

// Name returns the endpoint's flag and configuration key.
func (e Endpoint) Name() string {
	if e.TLS {
		return strings.ToLower(e.Protocol) + "s"
	}
	return strings.ToLower(e.Protocol)
}

func (s *Server) openEndpoints() error {
	host := "127.0.0.1"
	if s.settings.LAN {
		host = ""
	}
	for _, p := range []struct{ protocol, plain, secure, port, tlsPort string }{
		{NNTP, s.settings.NNTP, s.settings.NNTPS, "1119", "1563"},
		{IMAP, s.settings.IMAP, s.settings.IMAPS, "1143", "1993"},
		{SMTP, s.settings.SMTP, s.settings.SMTPS, "1587", "1465"},
	} {
		plain, secure := withHost(cmp.Or(p.plain, p.port), host), off
		if s.settings.LAN && plain != off {
			// The TLS port follows the plain one to its interface, and to a free port.
			plainHost, plainPort, _ := net.SplitHostPort(plain)
			secure = net.JoinHostPort(plainHost, p.tlsPort)
			if plainPort == "0" {
				secure = plain
			}
		}
		if err := s.open(Endpoint{Protocol: p.protocol}, plain); err != nil {
			return err
		}
		if err := s.open(Endpoint{Protocol: p.protocol, TLS: true}, withHost(cmp.Or(p.secure, secure), host)); err != nil {
			return err
		}
	}
	if err := s.open(Endpoint{Protocol: HTTP}, withHost(cmp.Or(s.settings.HTTP, off), host)); err != nil {
		return err
	}
	if err := s.open(Endpoint{Protocol: HTTP, TLS: true}, withHost(cmp.Or(s.settings.HTTPS, off), host)); err != nil {
		return err
	}
	if s.settings.Certificate != "" || slices.ContainsFunc(s.Endpoints, Endpoint.needsTLS) {
		if err := s.setUpTLS(); err != nil {
			return err
		}
	}
	return s.openGateways() // last, as they have certificates of their own
}

func (s *Server) openGateways() error {
	for _, network := range s.networks {
		if !network.HasMailboxes() || !network.IsOn(s.node) {
			continue
		}
		g, err := gateway.Open(s.node, network)
		if err != nil {
			return err
		}
		address, err := g.ListenAddress()
		if err != nil {
			return err
		}
		if starter, ok := g.Driver.(mailhost.Starter); ok {
			if err := starter.Start(); err != nil {
				return err
			}
		}
		if err := s.open(Endpoint{Protocol: network.Name, Gateway: g}, address); err != nil {
			return err
		}
	}
	return nil
}

// withHost completes an address that is only a port.
func withHost(address, host string) string {
	if strings.Trim(address, "0123456789") == "" {
		return net.JoinHostPort(host, address)
	}
	return address
}

func (s *Server) open(endpoint Endpoint, address string) (err error) {
	if address == off {
		return nil
	}
	setting, forms := "--"+endpoint.Name(), `HOST:PORT, a port or "off"`
	if endpoint.Gateway != nil {
		setting, forms = endpoint.Name()+".listen", "HOST:PORT"
	}
	endpoint.listener, err = net.Listen("tcp", address)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return fault.Temporary.Errorf("the %s port %s is taken by another program; stop that, or choose another with %s", endpoint.Protocol, address, setting)
	case errors.Is(err, syscall.EACCES):
		return fault.Config.Errorf("this user may not listen for %s on %s; give it CAP_NET_BIND_SERVICE, or choose a port above 1023 with %s", endpoint.Protocol, address, setting)
	case err != nil:
		return fault.Config.Errorf(`cannot listen for %s on %q: %w; give %s as %s`, endpoint.Protocol, address, err, setting, forms)
	}
	s.Endpoints = append(s.Endpoints, endpoint)
	return nil
}

// needsTLS reports whether the endpoint has TLS, or must offer STARTTLS.
func (e Endpoint) needsTLS() bool { return e.TLS || e.Protocol != HTTP && !e.Address().IP.IsLoopback() }
