package certs

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
)

func create(t *testing.T, template x509.Certificate, issuer *tls.Certificate) (string, tls.Certificate) {
	path := filepath.Join(t.TempDir(), "key.pem")
	fixture.OK(t, Create(disk.Disk{}, path, template, issuer))
	return path, fixture.Must(tls.LoadX509KeyPair(path, path))
}

func TestAKeyIsPrivateAndNeverReplaced(t *testing.T) {
	path, _ := create(t, x509.Certificate{}, nil)
	fixture.Equal(t, fixture.Must(os.Stat(path)).Mode().Perm(), 0o600)
	before := string(fixture.Must(os.ReadFile(path)))
	fixture.OK(t, Create(disk.Disk{}, path, x509.Certificate{}, nil))
	fixture.Equal(t, string(fixture.Must(os.ReadFile(path))), before)
}

func TestAnIssuedCertificateHoldsWhateverTheClockSays(t *testing.T) {
	_, issuer := create(t, x509.Certificate{IsCA: true, KeyUsage: x509.KeyUsageCertSign}, nil)
	_, issued := create(t, x509.Certificate{DNSNames: []string{"example.org"}}, &issuer)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(EncodePEM(issuer.Certificate[0]))
	for _, now := range []time.Time{time.Unix(1, 0), time.Date(2099, 1, 1, 0, 0, 0, 0, time.UTC)} {
		_, err := issued.Leaf.Verify(x509.VerifyOptions{Roots: roots, DNSName: "example.org", CurrentTime: now})
		fixture.OK(t, err)
	}
}

func TestASourceKeepsTheLastGoodCertificateThroughARenewal(t *testing.T) {
	path, first := create(t, x509.Certificate{}, nil)
	renewed, second := create(t, x509.Certificate{}, nil)
	var log strings.Builder
	source := &Source{CertificateFile: path, KeyFile: path, Log: slog.New(slog.NewTextHandler(&log, nil))}
	serves := func(want tls.Certificate) bool { return fixture.Must(source.Get(nil)).Leaf.Equal(want.Leaf) }
	fixture.Equal(t, serves(first), true)
	fixture.OK(t, os.WriteFile(path, []byte("half written"), 0o600))
	fixture.Equal(t, serves(first), true)
	fixture.Equal(t, serves(first), true)
	fixture.Equal(t, strings.Count(log.String(), "keeping the previous"), 1)
	fixture.OK(t, os.Rename(renewed, path))
	fixture.Equal(t, serves(second), true)
}

func TestASourceNamesAMissingFile(t *testing.T) {
	_, err := (&Source{CertificateFile: "missing.crt", KeyFile: "missing.key"}).Get(nil)
	fixture.Fails(t, err, "missing.crt", "missing.key")
}

func TestFingerprints(t *testing.T) {
	fixture.Equal(t, hex.EncodeToString(Fingerprint([]byte("abc")))[:8], "ba7816bf") // FIPS 180-2, appendix B.1
	fixture.Equal(t, NormalFingerprint(" BA:78-16 bf\n"), "ba7816bf")
}
