// Package directions works out how a member's programs reach the node: the server's names, its ports and its certificate.
// The banner of serve, the note for a new account and the web's account page all take their facts from here.
package directions

import (
	"cmp"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"

	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/node/servelock"
	"echonntp/internal/sys/certs"
)

// OwnCertificate is the file, within the root, that has the self-signed certificate without its key.
const OwnCertificate = "tls/certificate.pem"

// Ports is what a serve listens on.
type Ports struct {
	Listeners []config.Listener `json:"listeners"`
	// Certificate is listen.certificate as it was when serve started.
	Certificate string `json:"certificate,omitempty"`
}

// Announce tells the root's other commands of the ports. lock is from servelock.Take.
func (p Ports) Announce(lock *os.File) error { return json.NewEncoder(lock).Encode(p) }

// Directions is the ways to one node.
type Directions struct {
	// IsRunning says that the ports are those of a running serve. Otherwise they are those of config.toml.
	IsRunning bool
	// Certificate is nil if no port has TLS, or if serve has not made the certificate yet.
	Certificate *x509.Certificate

	node  *node.Node
	ports Ports
	names []string // by which other machines may know this machine, best first
}

// Of returns the directions to the serve that is running on a node's root, or else to a serve that follows config.toml.
func Of(n *node.Node) Directions {
	var running Ports
	if json.Unmarshal(servelock.Announcement(n.Root), &running) == nil {
		return To(n, running, "")
	}
	settings := n.Config().Listen
	d := To(n, Ports{Listeners: settings.Listeners(), Certificate: settings.Certificate}, "")
	d.IsRunning = false
	return d
}

// To returns the directions to open ports. usedName, if not empty, is a name by which the reader has reached this machine.
func To(n *node.Node, ports Ports, usedName string) Directions {
	d := Directions{IsRunning: true, node: n, ports: ports}
	if slices.ContainsFunc(ports.Listeners, hasTLS) {
		d.Certificate = readCertificate(n.InRoot(cmp.Or(ports.Certificate, OwnCertificate)))
	}
	machine, _ := os.Hostname() // without it, the addresses remain
	// A phone may not know the machine's name, so the addresses come before the name.
	d.names = slices.Concat([]string{usedName, n.Config().Web.FrontPage().Hostname()}, d.certifiedNames(), MachineAddresses(), []string{machine})
	d.names = slices.DeleteFunc(d.names, func(name string) bool { return name == "" || isLoopback(name) })
	// Programs refuse a name that the owner's certificate lacks.
	if at := slices.IndexFunc(d.names, d.isCertified); at > 0 {
		d.names = slices.Insert(d.names, 0, d.names[at])
	}
	return d
}

// readCertificate returns a file's first certificate, or nil. The file may also hold a key.
func readCertificate(path string) *x509.Certificate {
	content, _ := os.ReadFile(path) // serve reports a file that it cannot read
	for block, rest := pem.Decode(content); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "CERTIFICATE" {
			certificate, _ := x509.ParseCertificate(block.Bytes)
			return certificate
		}
	}
	return nil
}

// Fingerprint returns the certificate's SHA-256, or "" if there is no certificate.
func (d Directions) Fingerprint() string {
	if d.Certificate == nil {
		return ""
	}
	return certs.ReadableFingerprint(d.Certificate.Raw)
}

// IsSelfSigned reports whether the certificate is the one that serve made, which no program trusts by itself.
func (d Directions) IsSelfSigned() bool { return d.Certificate != nil && d.ports.Certificate == "" }

// CheckCertificate reports a server's name that members are told to use, but that the running serve's certificate lacks.
func (d Directions) CheckCertificate() error {
	if !d.IsRunning || d.Certificate == nil {
		return nil
	}
	cure := "give listen.certificate a certificate for that name"
	if d.IsSelfSigned() {
		cure = "for a new certificate, which every member must accept anew, delete tls/ in the root and start serve again"
	}
	for _, service := range d.Services() {
		if !service.IsLocal && d.Certificate.VerifyHostname(service.Host) != nil {
			return fmt.Errorf("the certificate is not for %s, so some programs will refuse that server; %s", service.Host, cure)
		}
	}
	return nil
}

// certifiedNames returns the host names in a certificate that the owner has supplied.
func (d Directions) certifiedNames() []string {
	if d.Certificate == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(d.Certificate.DNSNames), func(name string) bool { return strings.Contains(name, "*") || !d.isCertified(name) })
}

// isCertified reports whether the owner has supplied a certificate for a name.
func (d Directions) isCertified(name string) bool {
	return d.ports.Certificate != "" && d.Certificate != nil && d.Certificate.VerifyHostname(name) == nil
}

// MachineAddresses returns the IP addresses by which other machines may reach this machine, IPv4 first.
func MachineAddresses() []string {
	var four, six []string
	all, _ := net.InterfaceAddrs() // without them, the host name remains
	for _, address := range all {
		network, isNetwork := address.(*net.IPNet)
		switch {
		case !isNetwork || !network.IP.IsGlobalUnicast():
		case network.IP.To4() != nil:
			four = append(four, network.IP.String())
		default:
			six = append(six, network.IP.String())
		}
	}
	return append(four, six...)
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && ip.IsLoopback()
}

func isEverywhere(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host == "" || err == nil && ip.IsUnspecified()
}

// hasTLS reports whether a listener speaks TLS, or demands STARTTLS.
func hasTLS(listener config.Listener) bool {
	host, _, _ := net.SplitHostPort(listener.Address)
	return listener.TLS || listener.Protocol != config.HTTP && !isLoopback(host)
}
