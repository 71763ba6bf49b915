// Package certs makes self-signed certificates, and serves certificates from files that may change.
package certs

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"log/slog"
	"os"
	"sync"
	"time"

	"echonntp/internal/sys/disk"
)

// Create writes a new key and its certificate into one file, unless the file
// exists. The certificate is signed by issuer, or without one by itself.
func Create(d disk.Disk, path string, template x509.Certificate, issuer *tls.Certificate) error {
	if disk.Exists(path) {
		return nil
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	// Clients pin it, so it should outlast the machine, and suit one whose clock is unset.
	template.NotBefore, template.NotAfter = time.Unix(0, 0), time.Date(2099, 12, 31, 0, 0, 0, 0, time.UTC)
	template.KeyUsage |= x509.KeyUsageDigitalSignature
	template.BasicConstraintsValid = true
	if issuer == nil {
		issuer = &tls.Certificate{Leaf: &template, PrivateKey: key}
	}
	certificate, err := x509.CreateCertificate(rand.Reader, &template, issuer.Leaf, key.Public(), issuer.PrivateKey)
	if err != nil {
		return err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	return d.WriteFile(path, append(EncodePEM(certificate), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...), disk.Private)
}

// EncodePEM returns a certificate as a PEM file.
func EncodePEM(certificate []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})
}

// Fingerprint returns the SHA-256 of a certificate.
func Fingerprint(certificate []byte) []byte {
	sum := sha256.Sum256(certificate)
	return sum[:]
}

// Source is a certificate and key in files.
type Source struct {
	CertificateFile, KeyFile string
	Log                      *slog.Logger

	mu      sync.Mutex
	files   []byte
	current *tls.Certificate
}

// Get returns the certificate as the files now have it. While they are broken,
// as halfway through a renewal, it returns the last good one.
func (s *Source) Get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	certificate, certificateErr := os.ReadFile(s.CertificateFile)
	key, keyErr := os.ReadFile(s.KeyFile)
	files := bytes.Join([][]byte{certificate, key}, nil)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.current != nil && bytes.Equal(files, s.files) {
		return s.current, nil
	}
	s.files = files
	loaded, err := tls.X509KeyPair(certificate, key)
	switch {
	case err == nil:
		s.current = &loaded
	case s.current == nil:
		return nil, errors.Join(certificateErr, keyErr, err)
	default:
		s.Log.Error("keeping the previous certificate", "error", errors.Join(certificateErr, keyErr, err))
	}
	return s.current, nil
}
