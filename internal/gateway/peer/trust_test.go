package peer_test

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"testing"

	"echonntp/internal/gateway/peer"
	"echonntp/internal/sys/certs"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
)

func TestAPrivateHostIsReachedOnlyIfTheOwnerAllowsIt(t *testing.T) {
	f := fakenet.Open(t)
	listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	host, port, _ := net.SplitHostPort(listener.Addr().String())
	dial := func(host string) error {
		conn, err := peer.NewDialer(f.Gateway).Dial(t.Context(), net.Dialer{}, host, port)
		if err != nil {
			return err
		}
		return conn.Close()
	}
	f.Settings.Hosts = map[string]string{"Named.test": listener.Addr().String()}
	fixture.Equal(t, errors.Is(dial(host), peer.ErrPrivateHost), true)
	fixture.OK(t, dial("named.test"))
	f.Settings.AllowPrivate = true
	fixture.OK(t, dial(host))
}

func TestTheFirstKeptCertificateIsPinnedUntilItIsForgotten(t *testing.T) {
	pins := peer.NewPins(fakenet.Open(t).Gateway)
	fixture.OK(t, pins.Check("a.test", "aa", false))
	fixture.OK(t, pins.Check("a.test", "bb", true))
	fixture.OK(t, pins.Check("a.test", "bb", false))
	for _, keep := range []bool{true, false} {
		fixture.Equal(t, errors.Is(pins.Check("a.test", "aa", keep), peer.ErrOtherCertificate), true)
	}
	fixture.Fails(t, pins.Forget(""), "no pin")
	fixture.OK(t, pins.Forget("fake:A.test"))
	fixture.OK(t, pins.Check("a.test", "aa", true))
	fixture.Equal(t, fixture.Must(pins.All())[0].Fingerprint, "aa")
}

func TestACertificateMustBeTrustedAndForItsHost(t *testing.T) {
	f := fakenet.Open(t)
	findings := func(host string) string { return fmt.Sprint(peer.CheckCertificate(f.Gateway, host)) }
	fixture.Contains(t, findings("here.test"), "needs fake.certificate")
	fixture.OK(t, certs.Create(f.Disk, f.Path("own.pem"), x509.Certificate{DNSNames: []string{"here.test"}}, nil))
	f.Settings.Certificate, f.Settings.Key = "own.pem", "own.pem"
	fixture.Contains(t, findings("here.test"), "will refuse")
	f.Settings.CA = "own.pem"
	fixture.Equal(t, findings("here.test"), "[]")
	fixture.Contains(t, findings("other.test"), "will refuse")
}
