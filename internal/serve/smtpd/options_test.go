package smtpd_test

import (
	"net"
	"testing"

	"echonntp/internal/serve/smtpd"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestZeroOptionsServeSMTPWithoutAccounts(t *testing.T) {
	listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	go func() { _ = smtpd.Serve(t.Context(), listener, smtpd.Options{}) }()
	rig.Converse(t, listener.Addr().String(), `S: 220 *
C: EHLO x
S: ...
S: 250-SIZE 67108864
S: 250 *
C: AUTH PLAIN AGFubgBzZWNyZXQ=
S: 535 *no accounts`, nil)
}

func TestImplicitTLSNeedsACertificate(t *testing.T) {
	fixture.Fails(t, smtpd.Serve(t.Context(), nil, smtpd.Options{ImplicitTLS: true}), "set the option TLS")
}
