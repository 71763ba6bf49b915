package imapd_test

import (
	"net"
	"testing"

	"echonntp/imapd"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestZeroOptionsServeIMAPWithoutAccounts(t *testing.T) {
	listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	go func() { _ = imapd.Serve(t.Context(), listener, imapd.Options{}) }()
	rig.Converse(t, listener.Addr().String(), `S: * OK *
C: a LOGIN ann secret
S: a NO [AUTHENTICATIONFAILED] *no accounts
C: a NOOP
S: a OK *`, nil)
}

func TestImplicitTLSNeedsACertificate(t *testing.T) {
	fixture.Fails(t, imapd.Serve(t.Context(), nil, imapd.Options{ImplicitTLS: true}), "set the option TLS")
}
