package misfin

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestMisfinFromOpenSSL(t *testing.T) {
	t.Parallel()
	rig.Need(t, "openssl", "openssl")
	m, dir := newMisfinNode(t, "a.test"), t.TempDir()
	openssl := func(stdin string, args ...string) string {
		cmd := rig.Command(t, append([]string{"openssl"}, args...)...)
		cmd.Dir = dir
		return rig.Output(t, cmd, stdin) // s_client fails without a close-notify
	}
	openssl("", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", "key", "-out", "bee", "-subj", "/UID=bee/CN=Worker bee", "-addext", "subjectAltName=DNS:hive.test")
	openssl("", "req", "-x509", "-key", "key", "-out", "nameless", "-subj", "/CN=Worker bee", "-addext", "subjectAltName=DNS:hive.test")
	openssl(openssl("", "req", "-new", "-key", "key", "-subj", "/UID=old/CN=Old", "-addext", "subjectAltName=DNS:hive.test"),
		"x509", "-req", "-key", "key", "-days", "-1", "-copy_extensions", "copy", "-out", "expired")
	send := func(certificate, request string, args ...string) string {
		if certificate != "" {
			args = append(args, "-cert", certificate, "-key", "key")
		}
		return openssl(request, append([]string{"s_client", "-quiet", "-connect", m.Address("MISFIN")}, args...)...)
	}

	probe := send("", "misfin://ann@a.test \r\n")
	own := openssl("", "x509", "-in", m.Root+"/users/ann/.misfin-a.test.pem", "-noout", "-fingerprint", "-sha256")
	fixture.Equal(t, probe, "20 "+strings.ToLower(strings.ReplaceAll(strings.TrimSpace(own[strings.Index(own, "=")+1:]), ":", ""))+"\r\n")
	fixture.Equal(t, send("bee", "misfin://ann@a.test\t0\r\n"), probe)
	fixture.Equal(t, len(m.inbox("ann")), 0)

	fixture.Equal(t, send("bee", "misfin://ann@a.test : ann@a.test queen@hive.test\n# Honey\nIt is ready.\r\n", "-tls1_2"), probe)
	fixture.Contains(t, m.inbox("ann")[0], "Subject: Honey\n", "Worker bee", "<bee@hive.test.misfin.invalid>", "Cc: queen@hive.test.misfin.invalid\n")
	long := "# Long\n" + strings.Repeat(rig.Paragraph+"\n", 20)
	for range 2 { // the second is a retry
		fixture.Contains(t, send("bee", fmt.Sprintf("misfin://open@a.test\t%d\r\n\n\n\n%s", 3+len(long), long)), "20 ")
	}
	fixture.Equal(t, string(m.OnlyPost().Text), long)
	fixture.Equal(t, m.OnlyPost().Get("From"), "Worker bee [misfin://bee@hive.test]")

	for _, refusal := range [][3]string{
		{"bee", "misfin://nobody@a.test Hi\r\n", "51 "},
		{"bee", "misfin://ann@other.test Hi\r\n", "53 "},
		{"bee", "gemini://a.test/\r\n", "59 "},
		{"bee", "misfin://ann@a.test " + strings.Repeat("x", 3000) + "\r\n", "59 a request has 2048 bytes"},
		{"", "misfin://ann@a.test Hi\r\n", "60 "},
		{"bee", "misfin://general@a.test Hi\r\n", "61 only subscribers"},
		{"bee", "misfin://open@a.test < open@a.test\nHi\r\n", "61 the letter has been through this list"},
		{"nameless", "misfin://ann@a.test Hi\r\n", "62 your certificate needs a mailbox"},
		{"expired", "misfin://ann@a.test Hi\r\n", "62 your certificate is expired"},
	} {
		fixture.Contains(t, "\n"+send(refusal[0], refusal[1]), "\n"+refusal[2])
	}
	fixture.Equal(t, len(m.inbox("ann"))+len(m.Outbox()), 2)
}

func TestMisfinHostSignsItsMailboxes(t *testing.T) {
	t.Parallel()
	m := newMisfinNode(t, "a.test")
	client := rig.Dial(t, m.Address("MISFIN"))
	client.StartTLS(&tls.Config{InsecureSkipVerify: true})
	client.Ask("misfin://general@a.test ", "20 *")
	roots := x509.NewCertPool()
	roots.AddCert(client.Conn.(*tls.Conn).ConnectionState().PeerCertificates[0])
	path := m.Root + "/gateways/misfin/keys/a.test/list-general.pem"
	fixture.Must(fixture.Must(tls.LoadX509KeyPair(path, path)).Leaf.Verify(x509.VerifyOptions{Roots: roots, DNSName: "a.test"}))
	fixture.Equal(t, fixture.Must(os.Stat(path)).Mode().Perm(), 0o600)
}

func TestMisfinPinsAndRateLimit(t *testing.T) {
	t.Parallel()
	m := newMisfinNode(t, "a.test")
	bee, renewed := rig.NewMisfinIdentity(t, "bee@hive.test", "Bee"), rig.NewMisfinIdentity(t, "BEE@hive.test", "Bee")
	renewed.Send(m.Server, "general@a.test", "A refused letter leaves no pin", "61 *")
	bee.Send(m.Server, "ann@a.test", "One", "20 *")
	renewed.Send(m.Server, "ann@a.test", "Two", "63 *")
	rig.NewMisfinIdentity(t, "bob@a.test", "Not Bob").Send(m.Server, "ann@a.test", "Two", "63 *")
	fixture.Contains(t, m.Run("", "misfin", "pins"), "bee@hive.test", bee.Fingerprint())
	m.Run("", "misfin", "forget", "bee@hive.test")
	renewed.Send(m.Server, "ann@a.test", "Two", "20 *")

	m.set("letters_per_minute = 5")
	renewed.Send(m.Server, "ann@a.test", "Three", "44 *")
	fixture.Equal(t, len(m.inbox("ann")), 2)
}

func TestMisfinNobodySignsUpAnother(t *testing.T) {
	t.Parallel()
	m := newMisfinNode(t, "a.test")
	bee := rig.NewMisfinIdentity(t, "bee@hive.test", "Bee")
	hive := bee.Serve("127.0.0.1:0", func(request string) string {
		if strings.Contains(request, "busy@") {
			return "41 later"
		}
		return "20 " + strings.ToUpper(bee.Fingerprint())
	})
	m.knows("hive.test", hive.Address)
	rig.NewMisfinIdentity(t, "bee@hive.test", "Wasp").Send(m.Server, "general@a.test", "subscribe", "61 *does not know your certificate*")
	rig.NewMisfinIdentity(t, "busy@hive.test", "Busy").Send(m.Server, "general@a.test", "subscribe", "40 cannot reach*")
	rig.NewMisfinIdentity(t, "x@localhost", "Inside").Send(m.Server, "general@a.test", "subscribe", "61 localhost is not a public host*")
	fixture.Equal(t, m.Run("", "misfin", "subscribers", "--json"), "[]")
	bee.Send(m.Server, "general@a.test", "subscribe", "20 *")
	rig.NewMisfinIdentity(t, "bee@hive.test", "Wasp").Send(m.Server, "general@a.test", "unsubscribe", "63 *")
	fixture.Contains(t, m.Run("", "misfin", "subscribers"), "bee@hive.test")
	m.awaitSent()
	fixture.Equal(t, len(hive.Taken()), 1)
}
