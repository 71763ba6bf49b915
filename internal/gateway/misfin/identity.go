package misfin

import (
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/hex"
	"fmt"
	"path/filepath"
	"strings"
	"time"
	"unicode"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/certs"
)

// userID is the attribute that holds a certificate's mailbox.
func userID() asn1.ObjectIdentifier { return asn1.ObjectIdentifier{0, 9, 2342, 19200300, 100, 1, 1} }

func fingerprint(certificate *x509.Certificate) string {
	return hex.EncodeToString(certs.Fingerprint(certificate.Raw))
}

// normalFingerprint drops the separators and capitals that some servers send.
func normalFingerprint(text string) string {
	return strings.ToLower(strings.Join(strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }), ""))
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

// hostCertificate is what the server presents. It signs those of the mailboxes.
func (g *Gateway) hostCertificate() (*tls.Certificate, error) {
	template := g.template("postmaster", g.host)
	template.IsCA, template.KeyUsage = true, x509.KeyUsageCertSign
	return g.certificate(filepath.Join(g.seam.Dir(), "keys", g.host, "host.pem"), template, nil)
}

func (g *Gateway) listCertificate(mailbox string) (*tls.Certificate, error) {
	return g.mailboxCertificate(filepath.Join(g.seam.Dir(), "keys", g.host, "list-"+mailbox+".pem"), mailbox, mailbox+" list")
}

// accountCertificate is kept with the account, so that whoever gets its name next does not inherit it.
func (g *Gateway) accountCertificate(name string) (*tls.Certificate, error) {
	accounts := g.seam.Node.Accounts
	account, err := accounts.Get(name)
	if err != nil {
		return nil, err
	}
	return g.mailboxCertificate(filepath.Join(accounts.Dir, name, ".misfin-"+g.host+".pem"), name, account.PostsAs())
}

func (g *Gateway) mailboxCertificate(path, mailbox, blurb string) (*tls.Certificate, error) {
	host, err := g.hostCertificate()
	if err != nil {
		return nil, err
	}
	return g.certificate(path, g.template(mailbox, blurb), host)
}

func (g *Gateway) template(mailbox, blurb string) x509.Certificate {
	return x509.Certificate{DNSNames: []string{g.host}, Subject: pkix.Name{
		CommonName: mailtext.Truncate(blurb, maxBlurb), ExtraNames: []pkix.AttributeTypeAndValue{{Type: userID(), Value: mailbox}},
	}}
}

// certificate makes one on first use and never again, as others pin it.
func (g *Gateway) certificate(path string, template x509.Certificate, issuer *tls.Certificate) (*tls.Certificate, error) {
	g.files.Lock()
	defer g.files.Unlock()
	if err := certs.Create(g.seam.Node.Disk, path, template, issuer); err != nil {
		return nil, err
	}
	certificate, err := tls.LoadX509KeyPair(path, path)
	if err != nil {
		return nil, fmt.Errorf("cannot load %s; restore it from a backup, or remove it for a new identity: %w", path, err)
	}
	return &certificate, nil
}
