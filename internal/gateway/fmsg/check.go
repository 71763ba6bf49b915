package fmsg

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/gateway/peer"
)

// lookupPatience is short, since status also runs the checks, and a node is often offline.
const lookupPatience = 2 * time.Second

// Check tests what other hosts need in order to reach us, and the names that are easy to get wrong.
func (h *host) Check() []gateway.Finding {
	findings := slices.Concat(h.obstacles(context.Background()), peer.CheckExpiry(h.Gateway))
	for _, name := range slices.Sorted(maps.Keys(h.Config().Fmsg.Hosts)) {
		if !strings.HasPrefix(strings.ToLower(name), hostOf("")) {
			findings = append(findings, gateway.Finding{Problem: fmt.Sprintf("fmsg.hosts has %q, which is no domain's host", name), Cure: "write " + hostOf(name)})
		}
	}
	return findings
}

// obstacles returns what keeps other hosts from reaching us, and so from taking our letters.
func (h *host) obstacles(ctx context.Context) []gateway.Finding {
	ctx, cancel := context.WithTimeout(ctx, lookupPatience)
	defer cancel()
	certificate := peer.CheckCertificate(h.Gateway, hostOf(h.Host()))
	// Under a wrong domain, the cures for the certificate and the address record would mislead.
	if wrong := h.checkDomain(ctx, len(certificate) == 0); wrong != nil {
		return slices.Concat(wrong, h.checkPort())
	}
	return slices.Concat(certificate, h.checkAddressRecord(ctx), h.checkPort())
}

func (h *host) checkDomain(ctx context.Context, isCertified bool) []gateway.Finding {
	domain := h.Host()
	if err := codec.CheckDomain(domain); err != nil && !h.isNamed(domain) {
		return []gateway.Finding{{
			Problem: fmt.Sprintf("other hosts will refuse fmsg.domain, because %v", err),
			Cure:    `set fmsg.domain to a full name such as "example.org", and restart serve`,
		}}
	}
	meant, hasPrefix := strings.CutPrefix(domain, hostOf(""))
	if !hasPrefix || codec.CheckDomain(meant) != nil { // fmsg.io is a domain of its own
		return nil
	}
	// So is fmsg.co.uk, if its host has both a certificate and an address record.
	if isCertified && !h.isNamed(domain) && h.checkAddressRecord(ctx) == nil {
		return nil
	}
	return []gateway.Finding{{
		Problem: fmt.Sprintf(`fmsg.domain starts with "fmsg.", so other hosts look for this node at %s`, hostOf(domain)),
		Cure:    fmt.Sprintf("write domain = %q in [fmsg], and restart serve", meant),
	}}
}

// isNamed reports whether fmsg.hosts has a domain's host, as in a private network.
func (h *host) isNamed(domain string) bool {
	_, isNamed := h.dialer.Override(hostOf(domain))
	return isNamed
}

// checkAddressRecord finds nothing if DNS does not answer, since being offline is no fault.
func (h *host) checkAddressRecord(ctx context.Context) []gateway.Finding {
	name := hostOf(h.Host())
	if _, err := h.dialer.Resolve(ctx, name); !isUnknownName(err) {
		return nil
	}
	if at, isNamed := h.dialer.Override(name); isNamed {
		return []gateway.Finding{{Problem: fmt.Sprintf("fmsg.hosts puts %s at %s, which has no address record", name, at), Cure: "write this machine's IP address there"}}
	}
	return []gateway.Finding{{
		Problem: fmt.Sprintf("%s has no address record, so other hosts can neither reach this node nor accept its letters", name),
		Cure:    fmt.Sprintf(`add an A or AAAA record for %s to DNS; in a private network, add %[1]q = "IP:PORT" to [fmsg.hosts] on every node, this one too`, name),
	}}
}

func isUnknownName(err error) bool {
	var failure *net.DNSError
	return errors.As(err, &failure) && failure.IsNotFound
}

// checkPort allows another port only where fmsg.hosts has that port for our own host, as in a private network.
func (h *host) checkPort() []gateway.Finding {
	listen, err := h.ListenAddress()
	if err != nil {
		return nil // the package gateway reports it
	}
	ip, ownPort, _ := net.SplitHostPort(listen)
	at, _ := h.dialer.Override(hostOf(h.Host()))
	if ownPort == port || strings.HasSuffix(at, ":"+ownPort) {
		return nil
	}
	return []gateway.Finding{{
		Problem: fmt.Sprintf("fmsg.listen has port %s, but other hosts deliver and challenge only on port %s", ownPort, port),
		Cure: fmt.Sprintf(`write listen = %q in [fmsg], and restart serve; in a private network, list this host with port %s in [fmsg.hosts] on every node, this one too`,
			net.JoinHostPort(ip, port), ownPort),
	}}
}
