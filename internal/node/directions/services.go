package directions

import (
	"net"
	"slices"

	"echonntp/internal/node/config"
)

// Service is what a member types into a program for one protocol.
type Service struct {
	Purpose    string
	Host, Port string
	Security   string // in the words of mail programs
	// IsLocal says that the service works only on the node's own machine.
	IsLocal bool
}

// Services returns the best port for each of IMAP, SMTP and NNTP, unless that protocol is off.
func (d Directions) Services() (services []Service) {
	for _, p := range []struct{ protocol, purpose string }{
		{config.IMAP, "Incoming mail (IMAP)"}, {config.SMTP, "Outgoing mail (SMTP)"}, {config.NNTP, "News (NNTP)"},
	} {
		if service, isOn := d.best(p.protocol); isOn {
			service.Purpose = p.purpose
			services = append(services, service)
		}
	}
	return services
}

const (
	implicitTLS = "SSL/TLS"
	startTLS    = "STARTTLS"
	noTLS       = "no encryption"
)

// best prefers a port that other machines can use, and of those a port with TLS from the first byte.
// On the node's own machine it prefers the plain port, which needs no certificate.
func (d Directions) best(protocol string) (best Service, isOn bool) {
	bestRank := 0
	for _, listener := range d.ports.Listeners {
		service, isUsable := d.serviceAt(listener)
		if listener.Protocol != protocol || !isUsable {
			continue
		}
		var rank int
		switch {
		case !service.IsLocal && listener.TLS:
			rank = 4
		case !service.IsLocal:
			rank = 3
		case !listener.TLS:
			rank = 2
		default:
			rank = 1
		}
		if rank > bestRank {
			best, bestRank = service, rank
		}
	}
	return best, bestRank > 0
}

// serviceAt says how to log in at a listener. A listener is of no use if its port is not chosen yet, or if it takes no password.
func (d Directions) serviceAt(listener config.Listener) (service Service, isUsable bool) {
	host, port, err := net.SplitHostPort(listener.Address)
	if err != nil || port == "0" {
		return Service{}, false
	}
	if isEverywhere(host) && (!hasTLS(listener) || len(d.names) == 0) {
		host = "127.0.0.1"
	}
	service = Service{Host: host, Port: port, Security: noTLS, IsLocal: isLoopback(host)}
	switch {
	case listener.TLS:
		service.Security = implicitTLS
	case hasTLS(listener):
		service.Security = startTLS
	case !service.IsLocal:
		return Service{}, false
	}
	if isEverywhere(host) || !service.IsLocal && slices.ContainsFunc(d.names, d.isCertified) {
		service.Host = d.names[0]
	}
	return service, true
}
