package serve

import (
	"errors"
	"net"
	"slices"
	"strings"
	"syscall"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/mailhost"
	"echonntp/internal/node/config"
	"echonntp/internal/node/directions"
	"echonntp/internal/sys/fault"
)

// The protocols.
const (
	NNTP = config.NNTP
	IMAP = config.IMAP
	SMTP = config.SMTP
	HTTP = config.HTTP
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
	for _, wanted := range s.settings.Listeners() {
		if err := s.open(Endpoint{Protocol: wanted.Protocol, TLS: wanted.TLS}, wanted.Address); err != nil {
			return err
		}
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

// Ports returns the open ports of the members' protocols.
func (s *Server) Ports() directions.Ports {
	ports := directions.Ports{Certificate: s.settings.Certificate}
	for _, e := range s.Endpoints {
		if e.Gateway == nil {
			ports.Listeners = append(ports.Listeners, config.Listener{Protocol: e.Protocol, TLS: e.TLS, Address: e.Address().String()})
		}
	}
	return ports
}

func (s *Server) open(endpoint Endpoint, address string) (err error) {
	if address == config.Off {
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
