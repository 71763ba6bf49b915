package peer

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/sys/certs"
	"echonntp/internal/sys/fault"
)

// ServerTLS returns the settings for a server with the configured certificate, which is read again when it changes.
func ServerTLS(g *gateway.Gateway) (*tls.Config, error) {
	settings := g.Table()
	if settings.Certificate == "" || settings.Key == "" {
		return nil, fault.Config.Errorf("config.toml needs %s.certificate and %[1]s.key; docs/%[1]s.md says how to get them", g.Name)
	}
	source := &certs.Source{CertificateFile: g.Path(settings.Certificate), KeyFile: g.Path(settings.Key), Log: g.Log}
	if _, err := source.Get(nil); err != nil {
		return nil, fault.Config.Errorf("cannot load the %s certificate: %w; mend %s.certificate and %[3]s.key, which the node's user must be able to read", g.Title, err, g.Name)
	}
	return &tls.Config{GetCertificate: source.Get, MinVersion: tls.VersionTLS12}, nil
}

// Roots returns the system's roots of trust, and those in the configured file.
func Roots(g *gateway.Gateway) (*x509.CertPool, error) {
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	path := g.Table().CA
	if path == "" {
		return roots, nil
	}
	more, err := os.ReadFile(g.Path(path))
	if err != nil {
		return nil, fault.Config.Errorf("cannot read %s.ca: %w", g.Name, err)
	}
	if !roots.AppendCertsFromPEM(more) {
		return nil, fault.Config.Errorf("%s.ca: %s has no certificate; give a PEM file", g.Name, g.Path(path))
	}
	return roots, nil
}

// CheckCertificate tests the configured certificate as another host would.
func CheckCertificate(g *gateway.Gateway, name string) []gateway.Finding {
	server, serverErr := ServerTLS(g)
	roots, err := Roots(g)
	if err = cmp.Or(serverErr, err); err != nil {
		return []gateway.Finding{{Problem: err.Error(), Cure: "correct the [" + g.Name + "] table in config.toml"}}
	}
	own, _ := server.GetCertificate(nil) // ServerTLS has loaded it
	intermediates := x509.NewCertPool()
	for _, raw := range own.Certificate[1:] {
		if certificate, err := x509.ParseCertificate(raw); err == nil {
			intermediates.AddCert(certificate)
		}
	}
	if _, err := own.Leaf.Verify(x509.VerifyOptions{DNSName: name, Roots: roots, Intermediates: intermediates}); err != nil {
		return []gateway.Finding{{
			Problem: fmt.Sprintf("other hosts will refuse the %s certificate: %v", g.Title, err),
			Cure:    fmt.Sprintf("get one for %s from a public authority, with its full chain; in a private network, name yours in %s.ca", name, g.Name),
		}}
	}
	return nil
}

// expiryWarning is shorter than the time that a working renewal leaves on a certificate of 45 or 90 days.
const expiryWarning = 14 * 24 * time.Hour

// CheckExpiry warns of a certificate that is about to expire. CheckCertificate names one that is missing or has expired.
func CheckExpiry(g *gateway.Gateway) (findings []gateway.Finding) {
	if server, err := ServerTLS(g); err == nil {
		own, _ := server.GetCertificate(nil) // ServerTLS has loaded it
		if left := time.Until(own.Leaf.NotAfter); left >= 0 && left < expiryWarning {
			findings = append(findings, gateway.Finding{
				Problem: fmt.Sprintf("warning: the %s certificate expires on %s, and other hosts will then refuse it", g.Title, own.Leaf.NotAfter.UTC().Format("2006-01-02 15:04 MST")),
				Cure:    fmt.Sprintf("renew it for more than two weeks, and replace %s and its key; serve needs no restart", g.Path(g.Table().Certificate)),
			})
		}
	}
	return findings
}
