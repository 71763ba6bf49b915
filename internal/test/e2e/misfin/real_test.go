package misfin

import (
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"echonntp/internal/sys/certs"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// isRefusedByTitlani reports whether a request is Misfin(B), and blank or with a tab.
func isRefusedByTitlani(request string) bool {
	rest := request[strings.IndexAny(request, " \t"):]
	return rest[0] == ' ' && (rest == " \r\n" || strings.Contains(rest, "\t"))
}

func TestAServerThatAnswers59ToBGetsC(t *testing.T) {
	t.Parallel()
	m := newMisfinNode(t, "a.test")
	bee := rig.NewMisfinIdentity(t, "bee@hive.test", "Bee")
	var wasBusy atomic.Bool
	hive := rig.NewMisfinIdentity(t, "queen@hive.test", "Queen").Serve("127.0.0.1:0", func(request string) string {
		switch {
		case isRefusedByTitlani(request):
			return "59 bad request"
		case strings.Contains(request, "Later") && !wasBusy.Swap(true):
			return "Too busy to speak Misfin"
		}
		return "20 " + bee.Fingerprint()
	})
	m.knows("hive.test", hive.Address)
	rig.NewMisfinIdentity(t, "bee@hive.test", "Wasp").Send(m.Server, "general@a.test", "subscribe", "61 *")
	bee.Send(m.Server, "general@a.test", "subscribe", "20 *")

	m.Run("a\tb", "post", "--group", "local.general", "--subject", "Table")
	fixture.Eventually(t, "the post", func() bool { return strings.Contains(strings.Join(hive.Taken(), ""), "a\tb") })
	m.awaitSent()
	fixture.Equal(t, strings.Count(strings.Join(hive.Taken(), ""), "a\tb"), 1)

	// A passing fault in the second try must not make the 59 of the first count.
	m.Run("c\td", "post", "--group", "local.general", "--subject", "Later")
	fixture.Eventually(t, "a failure", func() bool { return strings.Contains(m.Run("", "status"), "is not Misfin") })
	fixture.Contains(t, m.Run("", "misfin", "subscribers"), "bee@hive.test")
}

// signedBy returns an identity whose certificate a host has issued.
func signedBy(t *testing.T, host rig.MisfinIdentity, mailbox string) rig.MisfinIdentity {
	path := filepath.Join(t.TempDir(), "identity.pem")
	uid := pkix.AttributeTypeAndValue{Type: []int{0, 9, 2342, 19200300, 100, 1, 1}, Value: mailbox}
	template := x509.Certificate{DNSNames: []string{"hive.test"}, Subject: pkix.Name{ExtraNames: []pkix.AttributeTypeAndValue{uid}}}
	fixture.OK(t, certs.Create(disk.Disk{}, path, template, &host.Certificate))
	signed := host
	signed.Certificate = fixture.Must(tls.LoadX509KeyPair(path, path))
	return signed
}

func TestTheHostsSignatureConfirmsAnAddress(t *testing.T) {
	t.Parallel()
	m := newMisfinNode(t, "a.test")
	queen, stranger := rig.NewMisfinIdentity(t, "queen@hive.test", "Queen"), rig.NewMisfinIdentity(t, "queen@hive.test", "Queen")
	hive := queen.Serve("127.0.0.1:0", func(request string) string {
		switch {
		case strings.Contains(request, "gone@"):
			return "51 no such mailbox"
		case strings.HasSuffix(request, " \r\n"), strings.HasSuffix(request, "\t0\r\n"):
			return "59 no blank letters"
		}
		return "20 "
	})
	m.knows("hive.test", hive.Address)
	signedBy(t, stranger, "bee").Send(m.Server, "general@a.test", "subscribe", "61 *")
	signedBy(t, queen, "gone").Send(m.Server, "general@a.test", "subscribe", "61 *")
	fixture.Equal(t, m.Run("", "misfin", "subscribers", "--json"), "[]")
	signedBy(t, queen, "bee").Send(m.Server, "general@a.test", "subscribe", "20 *")
	fixture.Contains(t, m.Run("", "misfin", "subscribers"), "bee@hive.test")
}

func TestTheMetadataOfCIsNotPublished(t *testing.T) {
	t.Parallel()
	bee := rig.NewMisfinIdentity(t, "bee@hive.test", "Bee")
	m := newMisfinNode(t, "a.test")
	for i, metadata := range []string{
		"bee@hive.test Bee\nopen@a.test\n2026-01-02T03:04:05Z\n",
		"bee@hive.test Bee, queen@hive.test\r\nopen@a.test, ann@a.test Ann\r\n2026-01-02T03:04:05.678+01:00, 2026-01-02T03:04:05Z\r\n",
		"bee@hive.test Bee, the worker\nopen@a.test\n2026-01-02T03:04:05Z\n",
	} {
		letter := fmt.Sprintf("%s# Honey\nJar %d\n", metadata, i)
		client := rig.Dial(t, m.Address("MISFIN"))
		client.StartTLS(&tls.Config{InsecureSkipVerify: true, Certificates: []tls.Certificate{bee.Certificate}})
		fixture.Must(fmt.Fprintf(client.Conn, "misfin://open@a.test\t%d\r\n%s", len(letter), letter))
		client.Expect("20 *")
	}
	fixture.Equal(t, len(m.Outbox()), 3)
	for _, post := range m.Outbox() {
		fixture.Equal(t, strings.TrimRight(string(post.Text), "012\n"), "# Honey\nJar ")
	}
}

func TestANegativeSerialGetsAStatus(t *testing.T) {
	t.Parallel()
	rig.Need(t, "openssl", "openssl") // Go makes no such certificate
	m, path := newMisfinNode(t, "a.test"), filepath.Join(t.TempDir(), "bee")
	rig.Output(t, rig.Command(t, "openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-keyout", path+".key", "-out", path,
		"-set_serial", "-5", "-subj", "/UID=bee/CN=Bee", "-addext", "subjectAltName=DNS:hive.test"), "")
	client := rig.Command(t, "openssl", "s_client", "-quiet", "-connect", m.Address("MISFIN"), "-cert", path, "-key", path+".key")
	fixture.Contains(t, rig.Output(t, client, "misfin://ann@a.test Hello\r\n"), "20 ")
	fixture.Contains(t, m.inbox("ann")[0], "Hello")
}
