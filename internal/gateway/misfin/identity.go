package misfin

import (
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/certs"
)

// userID is the attribute that holds a certificate's mailbox.
func userID() asn1.ObjectIdentifier { return asn1.ObjectIdentifier{0, 9, 2342, 19200300, 100, 1, 1} }

func fingerprint(certificate *x509.Certificate) string {
	return hex.EncodeToString(certs.Fingerprint(certificate.Raw))
}

// identityOf returns whom a sender's certificate claims to be. Its errors are refusals.
func identityOf(certificate *x509.Certificate) (identity, error) {
	if now := time.Now(); now.Before(certificate.NotBefore) || now.After(certificate.NotAfter) {
		return identity{}, refuse(statusBadCertificate, "your certificate is expired or not yet valid")
	}
	for _, name := range certificate.Subject.Names {
		if mailbox, isText := name.Value.(string); isText && name.Type.Equal(userID()) && len(certificate.DNSNames) > 0 {
			if a, err := parseAddress(mailbox + "@" + certificate.DNSNames[0]); err == nil {
				return identity{a, mailtext.OneLine(certificate.Subject.CommonName)}, nil
			}
		}
	}
	return identity{}, refuse(statusBadCertificate, "your certificate needs a mailbox as its UID, and a host as its first DNS name")
}

func (h host) hostKeyPath() string { return h.Dir("keys", h.Host(), "host.pem") }

// hostCertificate is what the server presents. It signs those of the mailboxes.
func (h host) hostCertificate() (*tls.Certificate, error) {
	template := h.template("postmaster", h.Host())
	template.IsCA, template.KeyUsage = true, x509.KeyUsageCertSign
	if err := h.Mailboxes.CreateOnce(h.hostKeyPath(), func(path string) error { return certs.Create(h.Disk, path, template, nil) }); err != nil {
		return nil, err
	}
	return load(h.hostKeyPath())
}

func (h host) certificateOf(mailbox mailboxes.Mailbox) (*tls.Certificate, error) {
	issuer, err := h.hostCertificate()
	if err != nil {
		return nil, err
	}
	path, err := h.Mailboxes.KeyFile(mailbox, ".pem", func(path string) error {
		return certs.Create(h.Disk, path, h.template(mailbox.Mailbox, mailbox.FullName), issuer)
	})
	if err != nil {
		return nil, err
	}
	return load(path)
}

func (h host) template(mailbox, blurb string) x509.Certificate {
	return x509.Certificate{DNSNames: []string{h.Host()}, Subject: pkix.Name{
		CommonName: mailtext.Truncate(blurb, maxBlurb), ExtraNames: []pkix.AttributeTypeAndValue{{Type: userID(), Value: mailbox}},
	}}
}

func load(path string) (*tls.Certificate, error) {
	certificate, err := tls.LoadX509KeyPair(path, path)
	if err != nil {
		return nil, fmt.Errorf("cannot load %s; restore it from a backup, or remove it for a new identity: %w", path, err)
	}
	return &certificate, nil
}

// Check loads the host's certificate, if it has been made.
func (h host) Check() []gateway.Finding {
	if _, err := load(h.hostKeyPath()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return []gateway.Finding{{Problem: err.Error(), Cure: "restore or remove it"}}
	}
	return nil
}
