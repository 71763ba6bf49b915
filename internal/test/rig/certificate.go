package rig

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"testing"
	"time"

	"echonntp/internal/sys/certs"
	"echonntp/internal/test/fixture"
)

// CertificateFor returns a file with a key and its self-signed certificate, which expires in some days.
func CertificateFor(t testing.TB, name string, days int) string {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	template := &x509.Certificate{DNSNames: []string{name}, NotBefore: time.Unix(0, 0), NotAfter: time.Now().AddDate(0, 0, days)}
	certificate := certs.EncodePEM(fixture.Must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)))
	private := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: fixture.Must(x509.MarshalPKCS8PrivateKey(key))})
	return WriteFile(t, t.TempDir(), "own.pem", string(certificate)+string(private))
}
