package fmsg

import (
	"crypto/tls"
	"fmt"
	"io"
	"testing"

	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// startThread has b.test write to a.test and to some others. It returns the Message-ID of that letter at a.test.
func startThread(a, b *site, others ...string) string {
	fixture.OK(b.t, b.write("First", "", append(others, "ann@a.test")...))
	fixture.Equal(b.t, b.flush(b.Queues.Names()...), "")
	return a.idOf("First")
}

func TestAReplyThatAddsADomainHasOneForm(t *testing.T) {
	t.Parallel()
	a, b, c := openSites(t, "")
	serveSites(a, b, c)
	fixture.OK(t, a.write("Second", startThread(a, b), "ann@b.test", "ann@c.test"))
	fixture.Equal(t, a.flush("b.test")+a.flush("c.test"), "")
	fixture.Equal(t, b.idOf("Second"), c.idOf("Second"))

	fixture.OK(t, c.write("Third", c.idOf("Second"), "ann@a.test", "ann@b.test"))
	fixture.Equal(t, c.flush("a.test", "b.test"), "")
	fixture.Equal(t, rig.Field(b.mail("Third"), "In-Reply-To"), b.idOf("Second"))
	fixture.Equal(t, rig.Field(a.mail("Third"), "In-Reply-To"), "<Second@client>")
}

func TestAHostThatLacksTheParentChangesTheFormForAll(t *testing.T) {
	t.Parallel()
	a, b, c := openSites(t, "")
	serveSites(a, b, c)
	fixture.OK(t, a.write("Second", startThread(a, b, "nobody@c.test"), "ann@b.test", "ann@c.test"))
	fixture.Equal(t, a.flush("b.test", "c.test"), "")
	fixture.Equal(t, b.idOf("Second"), c.idOf("Second"))
	fixture.Lacks(t, c.mail("Second"), "separate copy")
}

func TestARecordSaysWhichHostsTookALetter(t *testing.T) {
	t.Parallel()
	a, b, c := openSites(t, "")
	serveSites(a, b, c)
	fixture.OK(t, a.write("First", "", "ann@b.test", "nobody@c.test"))
	fixture.Equal(t, a.flush("b.test", "c.test"), "")
	fixture.Contains(t, fmt.Sprint(fixture.Must(a.node.Store.Notes(a.StoredName("record")))), `"taken_by":["b.test"]`)
}

func TestAFormThatChangesDuringAnOfferIsNotSent(t *testing.T) {
	t.Parallel()
	a, b, c := openSites(t, "")
	serveSites(a, c)
	// Neither host takes the parent, so both are offered the reply at once.
	fixture.OK(t, a.write("First", "", "nobody@b.test", "nobody@c.test"))
	b.misbehave(func(conn *tls.Conn) {
		fixture.Must(codec.ReadHeader(conn))
		fixture.Must(conn.Write([]byte{byte(codec.TooBig)}))
	})
	fixture.Equal(t, a.flush("b.test", "c.test"), "")
	fixture.OK(t, a.write("Second", "First@client", "ann@b.test", "ann@c.test"))
	data := make(chan []byte, 1)
	b.misbehave(func(conn *tls.Conn) {
		fixture.Must(codec.ReadHeader(conn))
		a.flush("c.test")
		serveSites(b)
		fixture.Must(conn.Write([]byte{byte(codec.Continue)}))
		sent, _ := io.ReadAll(io.LimitReader(conn, 1))
		data <- sent
	})
	fixture.Equal(t, a.flush("b.test"), "")
	fixture.Equal(t, len(<-data), 0)
	fixture.Equal(t, b.idOf("Second"), c.idOf("Second"))
}

func TestALateRefusalIsDeliveredWithARemark(t *testing.T) {
	t.Parallel()
	a, b, c := openSites(t, "")
	serveSites(a, b)
	fixture.OK(t, b.write("First", "", "ann@a.test", "ann@c.test"))
	b.flush("a.test")
	fixture.OK(t, a.write("Second", a.idOf("First"), "ann@b.test", "ann@c.test"))
	c.misbehave(func(*tls.Conn) {})
	fixture.Contains(t, a.flush("b.test", "c.test"), "no TLS with fmsg.c.test")
	fixture.Equal(t, rig.Field(b.mail("Second"), "In-Reply-To"), "<First@client>")
	serveSites(c)
	fixture.Equal(t, a.flush("c.test"), "")
	fixture.Contains(t, c.mail("Second"), "separate copy")
}
