package misfin

import (
	"testing"

	"echonntp/internal/gateway/peer"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
)

func TestASenderIsTrustedOnlyWithItsOwnCertificate(t *testing.T) {
	f := fakenet.Open(t)
	h := host{Gateway: f.Gateway, pins: peer.NewPins(f.Gateway)}
	claim := func(address, certificateOf string) error {
		certificate := fixture.Must(h.certificateOf(fixture.Must(h.Mailboxes.Find(certificateOf))))
		return h.trust(sender{identity{Address: f.At(address)}, certificate.Leaf}, true)
	}
	fixture.OK(t, claim("owner@here.test", "owner"))
	fixture.Fails(t, claim("owner@here.test", "general"), "not the certificate of")
	fixture.Fails(t, claim("nobody@here.test", "owner"), "not the certificate of")
	fixture.OK(t, claim("a@a.test", "owner"))
	fixture.Fails(t, claim("a@a.test", "general"), "had another certificate")
}
