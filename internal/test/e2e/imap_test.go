package e2e

import (
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestIMAPConversations(t *testing.T) {
	t.Parallel()
	rig.Conversations(t, rig.Source("testdata", "imap", "*.txt"), "IMAP")
}

func TestSMTPConversations(t *testing.T) {
	t.Parallel()
	rig.Conversations(t, rig.Source("testdata", "smtp", "*.txt"), "SMTP")
}

func TestPartialFetchesAddUpToTheMessage(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	rig.AddAccounts(n)
	client, random := rig.LogIn(t, n.Serve(), "ann", "INBOX"), rand.New(rand.NewPCG(1, 1))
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
		client.Literal(fmt.Sprintf("FETCH 1 BODY.PEEK[]<%d.%d>", from, size), &got)
		if got.String() != message[from:min(from+size, len(message))] {
			t.Fatalf("<%d.%d> is wrong", from, size)
		}
	}
	fixture.Contains(t, client.Do(`SEARCH BODY "needle at"`), "* SEARCH 1\n")
}

func TestSequenceNumbersStayRightUnderSeveralWriters(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	rig.AddAccounts(n)
	server := n.Serve()
	var writers sync.WaitGroup
	for seed := range uint64(4) {
		client, random := rig.LogIn(t, server, "ann", "INBOX"), rand.New(rand.NewPCG(seed, 0))
		client.Do("NOOP")
		var uids []int // what the client can know from the responses alone; 0 for not yet fetched
		follow := func(command string) {
			for line := range strings.Lines(client.Do(command)) {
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
	fixture.Contains(t, rig.LogIn(t, server, "ann", "INBOX").Do("STATUS INBOX (MESSAGES UIDNEXT)"),
		fmt.Sprintf("MESSAGES %d UIDNEXT 121", len(n.Glob("users/ann/INBOX/*/[0-9]*"))))
}

func TestInboxGetsRepliesMentionsAndNotices(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	n.Configure("[area.echo]\ncommand = ['sh', '-c', 'echo the modem is off; exit 1']")
	n.Run("", "group", "add", "echo", "general")
	rig.AddAccounts(n)
	server := n.Serve()
	news := rig.Newsreader(t, server)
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
		for line := range strings.Lines(rig.LogIn(t, server, user, "INBOX").Do("FETCH 1:* BODY.PEEK[HEADER.FIELDS (Subject)]")) {
			if subject, ok := strings.CutPrefix(line, "Subject: "); ok {
				list = append(list, strings.TrimSpace(subject))
			}
		}
		return list
	}
	fixture.Equal(t, fmt.Sprint(subjects("ann")), "[Mention]")
	fixture.Contains(t, fmt.Sprint(subjects("bob")), "Reply", "Not sent yet: Question", "Not sent yet: Own reply")
	fixture.Equal(t, len(subjects("bob")), 3)
	fixture.Contains(t, rig.LogIn(t, server, "bob", "INBOX").Do(`SEARCH RETURN (COUNT) BODY "the modem is off"`), "COUNT 2")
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
	fingerprint := presented(server, rig.Trust(first, "localhost"))
	server.Stop()
	fixture.Contains(t, first.Serve("--imaps", "0").Banner.String(), "SHA-256: "+fingerprint)
	second.Serve("--imaps", "0")

	own.Configure("[listen]\ncertificate = 'own.pem'\nkey = 'own.pem'")
	rig.WriteFile(t, own.Root, "own.pem", rig.ReadFile(first.Root+"/tls/key.pem"))
	server = own.Serve("--imaps", "0")
	rig.WriteFile(t, own.Root, "own.pem", "half written")
	fixture.Equal(t, presented(server, rig.Trust(first, "localhost")), fingerprint)
	rig.WriteFile(t, own.Root, "own.pem", rig.ReadFile(second.Root+"/tls/key.pem"))
	fixture.Lacks(t, presented(server, rig.Trust(second, "localhost")), fingerprint)
}

func TestLoopbackNNTPCanRequireALogin(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	n.Configure("[listen]\nrequire_login = true")
	rig.Newsreader(t, n.Serve()).Ask("LIST", "480 *")
}

func TestAChunkedMailIsPublishedOnlyWhole(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	rig.Thread(n)
	rig.AddAccounts(n)
	server := n.Serve("--smtps", "0")
	for _, listener := range []string{"SMTP", "SMTPS"} {
		client := rig.Dial(t, server.Address(listener))
		if listener == "SMTPS" {
			client.StartTLS(rig.Trust(n, "localhost"))
		}
		client.Send("EHLO x\nAUTH PLAIN " + rig.AnnPlain)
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
	rig.AddAccounts(n)
	client := rig.LogIn(t, n.Serve(), "ann", "INBOX")
	for _, space := range []string{"", " ", "\r\n\t"} {
		mail := "Content-Transfer-Encoding:" + space + "BINARY\r\n\r\n\x00a\nb"
		fixture.Must(fmt.Fprintf(client.Conn, "tag APPEND INBOX ~{%d+}\r\n%s\r\n", len(mail), mail))
		client.Expect("tag NO [UNKNOWN-CTE] *")
	}
}
