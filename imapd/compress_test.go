package imapd_test

import (
	"bufio"
	"compress/flate"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
)

// deflatingConn compresses with the standard library, which is not what the server uses.
type deflatingConn struct {
	net.Conn
	out *flate.Writer
}

func (c deflatingConn) Write(p []byte) (int, error) {
	if _, err := c.out.Write(p); err != nil {
		return 0, err
	}
	return len(p), c.out.Flush()
}

// compress turns compression on, and returns the connection beneath it.
func compress(client rig.MailClient) net.Conn {
	client.Ask("c COMPRESS deflate", "c OK DEFLATE active")
	beneath := client.Conn
	client.Conn = deflatingConn{beneath, fixture.Must(flate.NewWriter(beneath, flate.BestSpeed))}
	client.In = bufio.NewReader(flate.NewReader(client.In))
	return beneath
}

func TestCompressionWorksInTheClearAndOverTLS(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t, "[listen]", "imaps = '0'")
	n.AddAccounts()
	server := n.Serve()
	plain, implicit, upgraded := rig.Dial(t, server.Address("IMAP")), rig.Dial(t, server.Address("IMAPS")), rig.Dial(t, server.Address("IMAP"))
	implicit.StartTLS(n.Trust())
	fixture.Lacks(t, upgraded.Line(), "COMPRESS")
	upgraded.Ask("a STARTTLS", "a OK *")
	upgraded.StartTLS(n.Trust())
	other, random := rig.LogIn(t, server, "ann", "INBOX"), rand.New(rand.NewPCG(1, 1))
	mail := "Subject: x\r\n\r\n"
	for len(mail) < 150_000 { // which takes several batches
		mail += fmt.Sprintf("%0999d\r\n", random.Uint64())
	}

	for _, client := range []rig.MailClient{{Client: plain}, {Client: implicit}, {Client: upgraded}} {
		fixture.Contains(t, client.Do("LOGIN ann secret"), " COMPRESS=DEFLATE ")
		client.Ask("a COMPRESS GZIP", "a BAD *")
		compress(client)
		client.Ask("a COMPRESS DEFLATE", "a BAD [COMPRESSIONACTIVE] *")
		client.Ask("a STARTTLS", "a BAD *")
		client.Ask(fmt.Sprintf("a APPEND INBOX {%d}", len(mail)), "+ *")
		fixture.Must(io.WriteString(client.Conn, mail+"\r\n"))
		client.Expect("a OK *")
		client.Do("SELECT INBOX")
		var fetched strings.Builder
		client.Literal("FETCH * BODY.PEEK[]", &fetched)
		fixture.Equal(t, fetched.String() == mail, true)

		client.Ask("a IDLE", "+ *")
		other.Do("APPEND INBOX {1+}\nx")
		client.Until("* * EXISTS")
		client.Send("DONE")
		client.Until("a OK *")

		client.Ask("a APPEND INBOX \"yesterday\" {32+}\nSubject: x\n\nz CREATE Planted\n", "a BAD *")
		fixture.Lacks(t, client.Do(`LIST "" *`), "Planted")
		client.Ask("a LOGOUT", "* BYE *")
		client.Expect("a OK *")
	}
}

func TestCommandsMayEndInAPartialFlushAndComeEarly(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	n.AddAccounts()
	client := rig.LogIn(t, n.Serve(), "ann", "INBOX")
	// zlib made these of "a NOOP", "b NOOP" and "c NOOP", each with Z_PARTIAL_FLUSH.
	commands := []string{"\x4a\x54\xf0\xf3\xf7\x0f\xe0\xe5\x02\x08", "\xa0\x24\x28\x0d\x10", "\x40\xc9\x50\x1a\x20"}
	fixture.Must(io.WriteString(client.Conn, "c COMPRESS DEFLATE\r\n"+commands[0]))
	client.Expect("c OK *")
	client.In = bufio.NewReader(flate.NewReader(client.In))
	client.Expect("a OK *")
	fixture.Must(io.WriteString(client.Conn, commands[1]))
	client.Expect("b OK *")
	fixture.Must(io.WriteString(client.Conn, commands[2]))
	client.Expect("c OK *")
}

func TestADamagedStreamEndsTheSessionAndStoresNothing(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	n.AddAccounts()
	server := n.Serve()
	for _, start := range []string{"", "a CREATE Half", "a APPEND INBOX {9+}\r\nhalf", "a APPEND INBOX {4+}\r\nhalf"} {
		client := rig.LogIn(t, server, "ann", "INBOX")
		beneath := compress(client)
		fixture.Must(io.WriteString(client.Conn, start))
		fixture.Must(io.WriteString(beneath, "\xff\xff\xff\xff"))
		fixture.Lacks(t, client.Until("* BYE * the compressed data is damaged"), "OK", "UNAVAILABLE")
		client.Expect("(closed)")
	}
	client := rig.LogIn(t, server, "ann", "INBOX")
	fixture.Contains(t, client.Do("STATUS INBOX (MESSAGES)"), "MESSAGES 0")
	fixture.Lacks(t, client.Do(`LIST "" *`), "Half")
}

func TestAStreamThatInflatesTooFarEndsTheSession(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	n.AddAccounts()
	client := rig.LogIn(t, n.Serve(), "ann", "INBOX")
	compress(client)
	client.Ask("a FROB {99000000+}", "a NO *")
	go func() {
		zeros := make([]byte, 1_000_000)
		for range 99 {
			_, _ = client.Conn.Write(zeros) // which fails once the server has closed
		}
		_, _ = io.WriteString(client.Conn, "\r\nn NOOP\r\n")
	}()
	client.Expect("* BYE * inflates too far*")
}
