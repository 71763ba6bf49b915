package e2e

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// annPlain is ann's login for the PLAIN mechanism.
const annPlain = "AGFubgBzZWNyZXQ="

// addAccounts adds ann, the owner, and bob. Both have the password "secret".
func addAccounts(n *rig.Node) {
	n.Run("secret\n", "user", "add", "ann", "--password-stdin", "--full-name", "Ann Example")
	n.Run("secret\n", "user", "add", "bob", "--password-stdin")
}

func trust(n *rig.Node, host string) *tls.Config {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(rig.ReadFile(n.Root + "/tls/certificate.pem")))
	return &tls.Config{RootCAs: roots, ServerName: host}
}

// mailClient is a connection that has logged in.
type mailClient struct{ *rig.Client }

func logIn(t *testing.T, server *rig.Server, user, mailbox string) mailClient {
	t.Helper()
	client := mailClient{rig.Dial(t, server.Address("IMAP"))}
	client.do("LOGIN " + user + " secret")
	client.do("SELECT " + mailbox)
	return client
}

// do runs a command that must succeed, and returns its responses.
func (c mailClient) do(command string) string {
	c.Send("tag " + command)
	return c.Until("tag OK *")
}

// literal runs a FETCH of one section, and copies it to w.
func (c mailClient) literal(command string, w io.Writer) {
	line := c.Ask("tag "+command, "* * FETCH (*}")
	size := fixture.Must(strconv.ParseInt(line[strings.LastIndex(line, "{")+1:len(line)-1], 10, 64))
	fixture.Must(io.CopyN(w, c.In, size))
	c.Until("tag OK *")
}

func TestIMAPConversations(t *testing.T) {
	t.Parallel()
	conversations(t, "imap", "IMAP")
}

func TestSMTPConversations(t *testing.T) {
	t.Parallel()
	conversations(t, "smtp", "SMTP")
}

func TestPartialFetchesAddUpToTheMessage(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	addAccounts(n)
	client, random := logIn(t, n.Serve(), "ann", "INBOX"), rand.New(rand.NewPCG(1, 1))
	message := "Subject: x\r\n\r\n"
	for len(message) < 200_000 {
		message += strings.Repeat("x", random.IntN(3)) + strings.Repeat("\r", random.IntN(3)) + "\r\n"
	}
	message += "the Needle at the end"
	fixture.Must(fmt.Fprintf(client.Conn, "tag APPEND INBOX {%d+}\r\n%s\r\n", len(message), message))
	client.Until("tag OK *")
	for range 60 {
		var got strings.Builder
		from, size := random.IntN(len(message)), 1+random.IntN(90_000)
		client.literal(fmt.Sprintf("FETCH 1 BODY.PEEK[]<%d.%d>", from, size), &got)
		if got.String() != message[from:min(from+size, len(message))] {
			t.Fatalf("<%d.%d> is wrong", from, size)
		}
	}
	fixture.Contains(t, client.do(`SEARCH BODY "needle at"`), "* SEARCH 1\n")
}

func TestSequenceNumbersStayRightUnderSeveralWriters(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	addAccounts(n)
	server := n.Serve()
	var writers sync.WaitGroup
	for seed := range uint64(4) {
		client, random := logIn(t, server, "ann", "INBOX"), rand.New(rand.NewPCG(seed, 0))
		client.do("NOOP")
		var uids []int // what the client can know from the responses alone; 0 for not yet fetched
		follow := func(command string) {
			for line := range strings.Lines(client.do(command)) {
				var number, uid int
				var what string
				switch _, _ = fmt.Sscanf(line, "* %d %s (UID %d", &number, &what, &uid); what {
				case "EXISTS":
					uids = append(uids, make([]int, number-len(uids))...)
				case "EXPUNGE":
					uids = append(uids[:number-1], uids[number:]...)
				case "FETCH":
					if uids[number-1] != 0 && uids[number-1] != uid {
						t.Errorf("message %d was UID %d and is now %d", number, uids[number-1], uid)
					}
					uids[number-1] = uid
				}
			}
		}
		follow("SELECT INBOX")
		writers.Go(func() {
			for range 30 {
				follow("APPEND INBOX {1+}\nx")
				follow("FETCH 1:* UID")
				if len(uids) > 3 {
					follow(fmt.Sprintf(`STORE %d +FLAGS (\Deleted)`, 1+random.IntN(len(uids))))
					follow("EXPUNGE")
				}
			}
		})
	}
	writers.Wait()
	fixture.Contains(t, logIn(t, server, "ann", "INBOX").do("STATUS INBOX (MESSAGES UIDNEXT)"),
		fmt.Sprintf("MESSAGES %d UIDNEXT 121", len(n.Glob("users/ann/INBOX/*/[0-9]*"))))
}

func TestInboxGetsRepliesMentionsAndNotices(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	n.Configure("[area.echo]\ncommand = ['sh', '-c', 'echo the modem is off; exit 1']")
	n.Run("", "group", "add", "echo", "general")
	addAccounts(n)
	server := n.Serve()
	news := newsreader(t, server)
	news.Ask("AUTHINFO USER bob", "381 *")
	news.Ask("AUTHINFO PASS secret", "281 *")
	question := news.Post("Newsgroups: echo.general\nSubject: Question\n\nWhy?")
	news.Post("Newsgroups: echo.general\nSubject: Own reply\nReferences: <" + question + "@echomail.invalid>\n\nAnyone?")
	n.Receive(fixture.Message("general", "", "Subj: Reply", "ReplyTo: "+question))
	n.Receive(fixture.Message("general", "", "Subj: Mention", "To: ANN example [mailto:ann@example.org]"))
	n.Receive(fixture.Message("general", "", "Subj: Other", "To: Annabel"))
	for range 6 {
		rig.Try(t, n.Command("flush"), "")
	}

	subjects := func(user string) (list []string) {
		for line := range strings.Lines(logIn(t, server, user, "INBOX").do("FETCH 1:* BODY.PEEK[HEADER.FIELDS (Subject)]")) {
			if subject, ok := strings.CutPrefix(line, "Subject: "); ok {
				list = append(list, strings.TrimSpace(subject))
			}
		}
		return list
	}
	fixture.Equal(t, fmt.Sprint(subjects("ann")), "[Mention]")
	fixture.Contains(t, fmt.Sprint(subjects("bob")), "Reply", "Not sent yet: Question", "Not sent yet: Own reply")
	fixture.Equal(t, len(subjects("bob")), 3)
	fixture.Contains(t, logIn(t, server, "bob", "INBOX").do(`SEARCH RETURN (COUNT) BODY "the modem is off"`), "COUNT 2")
}

func TestTheCertificateIsMadeOnceOrReloaded(t *testing.T) {
	t.Parallel()
	presented := func(server *rig.Server, trusted *tls.Config) string {
		client := rig.Dial(t, server.Address("IMAPS"))
		client.StartTLS(trusted)
		sum := sha256.Sum256(client.Conn.(*tls.Conn).ConnectionState().PeerCertificates[0].Raw)
		return strings.ReplaceAll(fmt.Sprintf("% X", sum), " ", ":")
	}
	first, second, own := rig.NewNode(t), rig.NewNode(t), rig.NewNode(t)
	server := first.Serve("--imaps", "0")
	fingerprint := presented(server, trust(first, "localhost"))
	server.Stop()
	fixture.Contains(t, first.Serve("--imaps", "0").Banner.String(), "SHA-256: "+fingerprint)
	second.Serve("--imaps", "0")

	own.Configure("[listen]\ncertificate = 'own.pem'\nkey = 'own.pem'")
	rig.WriteFile(t, own.Root, "own.pem", rig.ReadFile(first.Root+"/tls/key.pem"))
	server = own.Serve("--imaps", "0")
	rig.WriteFile(t, own.Root, "own.pem", "half written")
	fixture.Equal(t, presented(server, trust(first, "localhost")), fingerprint)
	rig.WriteFile(t, own.Root, "own.pem", rig.ReadFile(second.Root+"/tls/key.pem"))
	fixture.Lacks(t, presented(server, trust(second, "localhost")), fingerprint)
}

func TestLoopbackNNTPCanRequireALogin(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	n.Configure("[listen]\nrequire_login = true")
	newsreader(t, n.Serve()).Ask("LIST", "480 *")
}

func TestAChunkedMailIsPublishedOnlyWhole(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	thread(n)
	addAccounts(n)
	server := n.Serve("--smtps", "0")
	for _, listener := range []string{"SMTP", "SMTPS"} {
		client := rig.Dial(t, server.Address(listener))
		if listener == "SMTPS" {
			client.StartTLS(trust(n, "localhost"))
		}
		client.Send("EHLO x\nAUTH PLAIN " + annPlain)
		client.Until("235 *")
		for _, missing := range []int{0, 500} {
			client.Ask("MAIL FROM:<>", "250 *")
			client.Ask("RCPT TO:<local.general@echomail.invalid>", "250 *")
			client.Send(fmt.Sprintf("BDAT %d LAST\n\n%-5s%3d", 12+missing, listener, missing))
			if missing == 0 {
				client.Expect("250 *")
			}
		}
		fixture.OK(t, client.Conn.(interface{ CloseWrite() error }).CloseWrite())
		client.Expect("554 *broke off*")
	}
	fixture.Equal(t, len(n.Outbox()), 2)
}

func TestAppendKeepsBinaryPartsOrRefusesThem(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	addAccounts(n)
	client := logIn(t, n.Serve(), "ann", "INBOX")
	for _, space := range []string{"", " ", "\r\n\t"} {
		mail := "Content-Transfer-Encoding:" + space + "BINARY\r\n\r\n\x00a\nb"
		fixture.Must(fmt.Fprintf(client.Conn, "tag APPEND INBOX ~{%d+}\r\n%s\r\n", len(mail), mail))
		client.Expect("tag NO [UNKNOWN-CTE] *")
	}
}
