package rig

import (
	"crypto/tls"
	"crypto/x509"
	"io"
	"strconv"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

// AnnPlain is ann's login for the PLAIN mechanism.
const AnnPlain = "AGFubgBzZWNyZXQ="

// AddAccounts adds ann, the owner, and bob. Both have the password "secret", and an empty INBOX.
func AddAccounts(n *Node) {
	n.Run("secret\n", "user", "add", "ann", "--password-stdin", "--no-note", "--full-name", "Ann Example")
	n.Run("secret\n", "user", "add", "bob", "--password-stdin", "--no-note")
}

// Trust returns the settings of a client that trusts the node's own certificate.
func Trust(n *Node, host string) *tls.Config {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(ReadFile(n.Root + "/tls/certificate.pem")))
	return &tls.Config{RootCAs: roots, ServerName: host}
}

// Listeners is a running node, which knows the address of a listener such as "IMAP".
type Listeners interface{ Address(name string) string }

// MailClient is a connection that has logged in.
type MailClient struct{ *Client }

// LogIn connects over IMAP with the password "secret", and selects a mailbox.
func LogIn(t testing.TB, server Listeners, user, mailbox string) MailClient {
	t.Helper()
	client := MailClient{Dial(t, server.Address("IMAP"))}
	client.Do("LOGIN " + user + " secret")
	client.Do("SELECT " + mailbox)
	return client
}

// Do runs a command that must succeed, and returns its responses.
func (c MailClient) Do(command string) string {
	c.Send("tag " + command)
	return c.Until("tag OK *")
}

// Literal runs a FETCH of one section, and copies it to w.
func (c MailClient) Literal(command string, w io.Writer) {
	line := c.Ask("tag "+command, "* * FETCH (*}")
	size := fixture.Must(strconv.ParseInt(line[strings.LastIndex(line, "{")+1:len(line)-1], 10, 64))
	fixture.Must(io.CopyN(w, c.In, size))
	c.Until("tag OK *")
}

// Newsreader connects over NNTP, and reads the greeting.
func Newsreader(t testing.TB, server Listeners) *Client {
	t.Helper()
	client := Dial(t, server.Address("NNTP"))
	client.Expect("200 *")
	return client
}
