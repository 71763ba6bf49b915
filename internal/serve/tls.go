package serve

import (
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"net"
	"os"
	"strings"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node/config"
	"echonntp/internal/node/directions"
	"echonntp/internal/sys/certs"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

func (s *Server) setUpTLS() error {
	source := &certs.Source{CertificateFile: s.node.InRoot(s.settings.Certificate), KeyFile: s.node.InRoot(s.settings.Key), Log: s.node.Log}
	own := s.settings.Certificate == ""
	if own {
		source.CertificateFile, source.KeyFile = s.node.InRoot("tls/key.pem"), s.node.InRoot("tls/key.pem")
		if err := certs.Create(s.node.Disk, source.KeyFile, selfSignedTemplate(s.node.Config().Web), nil); err != nil {
			return err
		}
	}
	certificate, err := source.Get(nil)
	if err != nil {
		return fault.Config.Errorf("cannot load the TLS certificate %s: %w; mend it, or listen.certificate and listen.key in config.toml", source.CertificateFile, err)
	}
	s.Fingerprint = certs.ReadableFingerprint(certificate.Certificate[0])
	s.tls = &tls.Config{GetCertificate: source.Get, MinVersion: tls.VersionTLS12}
	if own {
		// A copy without the key, to give to clients.
		return s.node.Disk.WriteFile(s.node.InRoot(directions.OwnCertificate), certs.EncodePEM(certificate.Certificate[0]), disk.Shared)
	}
	return nil
}

// selfSignedTemplate names this machine in every way that a client may. Members are told to give their programs the forum's host name.
func selfSignedTemplate(web config.Web) x509.Certificate {
	template := x509.Certificate{
		Subject: pkix.Name{CommonName: "echonntp"}, DNSNames: []string{"localhost"},
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	if host, err := os.Hostname(); err == nil && host != "" && mailtext.IsASCII(host) {
		template.DNSNames = append(template.DNSNames, host, host+".local")
	}
	for _, host := range append([]string{web.FrontPage().Hostname()}, web.Hosts...) {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else if host != "" && mailtext.IsASCII(host) {
			template.DNSNames = append(template.DNSNames, strings.TrimSuffix(host, "."))
		}
	}
	addresses, _ := net.InterfaceAddrs() // without them, clients still have the fingerprint
	for _, address := range addresses {
		if network, ok := address.(*net.IPNet); ok {
			template.IPAddresses = append(template.IPAddresses, network.IP)
		}
	}
	return template
}
