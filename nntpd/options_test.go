package nntpd_test

import (
	"net"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
	"echonntp/nntpd"
)

func TestZeroOptionsServeNNTPWithoutAccounts(t *testing.T) {
	listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	go func() { _ = nntpd.Serve(t.Context(), listener, nntpd.Options{}) }()
	rig.Converse(t, listener.Addr().String(), `S: 200 *
C: LIST
S: 215 *
S: .
C: GROUP g
S: 411 *
C: STAT <a@b>
S: 430 *
C: POST
S: 340 *
C: Newsgroups: g
C: .
S: 441 *no groups
C: AUTHINFO USER ann
S: 381 *
C: AUTHINFO PASS secret
S: 481 *no accounts`, nil)
}

func TestImplicitTLSNeedsACertificate(t *testing.T) {
	fixture.Fails(t, nntpd.Serve(t.Context(), nil, nntpd.Options{ImplicitTLS: true}), "set the option TLS")
}

func TestAReplyThatCannotBeSentEndsTheConnection(t *testing.T) {
	listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	go func() { _ = nntpd.Serve(t.Context(), listener, nntpd.Options{StallTimeout: -time.Second}) }()
	rig.Dial(t, listener.Addr().String()).Expect("(closed)")
}
