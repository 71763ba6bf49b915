package misfin

import (
	"crypto/tls"
	"net"
	"slices"
	"testing"

	"echonntp/internal/test/rig"
)

func TestMemoryOfLongCertificateChains(t *testing.T) {
	rig.NeedMemoryTest(t)
	m, sam := newMisfinNode(t, "a.example"), rig.NewMisfinIdentity(t, "sam@b.example", "Sam")
	chain := sam.Certificate
	chain.Certificate = slices.Repeat(chain.Certificate, 250_000/(len(chain.Certificate[0])+5))
	rig.Crowd(t, m.Address("MISFIN"), 400, func(conn net.Conn) {
		_ = tls.Client(conn, &tls.Config{InsecureSkipVerify: true, Certificates: []tls.Certificate{chain}}).Handshake()
	})
	sam.Send(m.Server, "ann@a.example", "Still open", "20 *")
	rig.CheckMemory(t, m.Server)
}
