package config

import (
	"cmp"
	"net"
	"slices"
	"strings"
)

// Off is the address that disables a listener.
const Off = "off"

// The protocols that the node's own members use.
const (
	NNTP = "NNTP"
	IMAP = "IMAP"
	SMTP = "SMTP"
	HTTP = "HTTP"
)

// Listener is a port for members' programs.
type Listener struct {
	Protocol string `json:"protocol"`
	TLS      bool   `json:"tls"`     // from the first byte, rather than by STARTTLS
	Address  string `json:"address"` // HOST:PORT
}

// Listeners returns the ports that the settings ask for.
func (l Listen) Listeners() []Listener {
	host := "127.0.0.1"
	if l.LAN {
		host = ""
	}
	var all []Listener
	for _, p := range []struct{ protocol, plain, secure, port, tlsPort string }{
		{NNTP, l.NNTP, l.NNTPS, "1119", "1563"},
		{IMAP, l.IMAP, l.IMAPS, "1143", "1993"},
		{SMTP, l.SMTP, l.SMTPS, "1587", "1465"},
	} {
		plain, secure := withHost(cmp.Or(p.plain, p.port), host), Off
		if l.LAN && plain != Off {
			// The TLS port follows the plain one to its interface, and to a free port.
			plainHost, plainPort, _ := net.SplitHostPort(plain)
			secure = net.JoinHostPort(plainHost, p.tlsPort)
			if plainPort == "0" {
				secure = plain
			}
		}
		all = append(all, Listener{p.protocol, false, plain}, Listener{p.protocol, true, withHost(cmp.Or(p.secure, secure), host)})
	}
	all = append(all, Listener{HTTP, false, withHost(cmp.Or(l.HTTP, Off), host)}, Listener{HTTP, true, withHost(cmp.Or(l.HTTPS, Off), host)})
	return slices.DeleteFunc(all, func(listener Listener) bool { return listener.Address == Off })
}

// withHost completes an address that is only a port.
func withHost(address, host string) string {
	if strings.Trim(address, "0123456789") == "" {
		return net.JoinHostPort(host, address)
	}
	return address
}
