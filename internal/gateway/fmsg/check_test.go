package fmsg

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/sys/fault"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestCheckNamesWhatShutsOtherHostsOut(t *testing.T) {
	t.Parallel()
	const private = "\n[fmsg.hosts]\n'fmsg.a.test' = '127.0.0.1:4931'"
	known := resolverOf("fmsg.a.test", "fmsg.fmsg.test", "fmsg.fmsg.co.test")
	offline := &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) { return nil, errors.New("offline") }}
	for _, c := range []struct {
		domain, certified, more string
		days                    int
		resolver                *net.Resolver
		want                    string // in the only finding
	}{
		{"a.test", "fmsg.a.test", "", 20, known, ""},
		{"a.test", "fmsg.a.test", "", 20, offline, ""},
		{"a.test", "fmsg.a.test", "", 20, resolverOf("a.test"), "fmsg.a.test has no address record"},
		{"a.test", "fmsg.a.test", "listen = '4931'", 20, known, `write listen = ":4930"`},
		{"a.test", "fmsg.a.test", "listen = '4931'" + private, 20, resolverOf(), ""},
		{"a.test", "fmsg.a.test", "listen = '931'" + private, 20, resolverOf(), "has port 931"},
		{"a.test", "fmsg.a.test", "", 5, known, "expires on"},
		{"a.test", "fmsg.a.test", "", -1, known, "has expired"},
		{"fmsg.a.test", "fmsg.a.test", "", 20, known, `write domain = "a.test"`},
		{"fmsg.test", "fmsg.fmsg.test", "", 20, known, ""},
		{"fmsg.co.test", "fmsg.fmsg.co.test", "", 20, known, ""},
		{"attic", "fmsg.attic", "", 20, known, "has no dot"},
	} {
		certificate := rig.CertificateFor(t, c.certified, c.days)
		s := openSite(t, c.domain, certificate, fmt.Sprintf("ca = %q\n%s", certificate, c.more))
		s.dialer.Resolver = c.resolver
		if findings := s.Check(); len(findings) != min(len(c.want), 1) || !strings.Contains(fmt.Sprint(findings), c.want) {
			t.Errorf("%+v: found %q", c, findings)
		}
	}
}

func TestAMistypedDomainIsRefusedAtSubmission(t *testing.T) {
	t.Parallel()
	a, _, _ := openSites(t, "'fmsg.attic' = '127.0.0.1:4930'")
	for address, cause := range map[string]string{
		"carl@examplenet": "has no dot", "carl@example-.net": "hyphen", "carl@example.-net": "hyphen",
		"carl@" + strings.Repeat("x", 64) + ".net": "longer than 63", "straße@b.test": "a repeat",
	} {
		err := a.write("First", "", "strasse@b.test", address)
		fixture.Fails(t, err, address, cause)
		fixture.Equal(t, fault.IsInput(err), true)
	}
	fixture.Fails(t, a.write("First", "", "carl@attic", "sam@public.test"), "carl@attic")
	fixture.Equal(t, len(a.Queues.Names()), 0)
	fixture.OK(t, a.write("First", "", "carl@attic", "ann@b.test"))
	fixture.OK(t, a.write("First", "", "carl@"+strings.Repeat("x", 63)+".test", "carl@typo.test"))
	fixture.Contains(t, a.flush("typo.test"), "typo.test is mistyped or has no fmsg host")
}

func TestSilenceIsExplained(t *testing.T) {
	t.Parallel()
	a, b, _ := openSites(t, "[limits]\nstall = '500ms'")
	serveSites(a)
	after := func(behave func(*tls.Conn, *codec.Header)) string {
		b.misbehave(func(conn *tls.Conn) {
			if header, err := codec.ReadHeader(conn); err == nil {
				behave(conn, header)
			}
		})
		return a.flush("b.test")
	}
	hangUp := func(*tls.Conn, *codec.Header) {}

	old := letter.Outgoing{ID: "old", From: "ann", Queued: time.Now(), Text: "Old", Recipients: []string{"ann@b.test", "carl@examplenet"}}
	fixture.OK(t, a.Commit(gateway.Work{Parcels: old.Parcels([]naming.Address{{Mailbox: "ann", Host: "b.test"}})}))
	fixture.Equal(t, after(hangUp), "")
	fixture.Contains(t, a.mail("Not delivered"), "carl@examplenet")

	fixture.OK(t, a.write("First", "", "ann@b.test"))
	fixture.Contains(t, after(hangUp), "no challenge from that host reached this node", "fmsg.a.test has the address")
	timeout := after(func(conn *tls.Conn, _ *codec.Header) { _, _ = io.Copy(io.Discard, conn) })
	fixture.Contains(t, timeout, "no challenge from that host reached this node", "open TCP port 4930")
	fixture.Lacks(t, timeout, "i/o timeout", "has the address")
	fixture.Contains(t, after(func(conn *tls.Conn, header *codec.Header) {
		_, _ = b.challenge(t.Context(), conn, header, "a.test")
	}), "the fault is at that host")

	expired := rig.ReadFile(rig.CertificateFor(t, "fmsg.a.test", -1))
	rig.WriteFile(t, "/", a.Table().Certificate, expired)
	fixture.Contains(t, after(hangUp), "has expired")
}

func TestATopicIsOneThatFmsgdCanStore(t *testing.T) {
	fixture.Equal(t, topicOf("a\x00b\xff"), "a b\uFFFD")
	fixture.Equal(t, topicOf(strings.Repeat("é", 200)), strings.Repeat("é", 127))
}
