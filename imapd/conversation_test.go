package imapd_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
)

func TestIMAPConversations(t *testing.T) {
	t.Parallel()
	inprocess.Conversations(t, "testdata/*.txt", "IMAP")
}

func TestPartialFetchesAddUpToTheMessage(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	n.AddAccounts()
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
	n := inprocess.NewNode(t)
	n.AddAccounts()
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

func TestAppendKeepsBinaryPartsOrRefusesThem(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	n.AddAccounts()
	client := rig.LogIn(t, n.Serve(), "ann", "INBOX")
	for _, space := range []string{"", " ", "\r\n\t"} {
		mail := "Content-Transfer-Encoding:" + space + "BINARY\r\n\r\n\x00a\nb"
		fixture.Must(fmt.Fprintf(client.Conn, "tag APPEND INBOX ~{%d+}\r\n%s\r\n", len(mail), mail))
		client.Expect("tag NO [UNKNOWN-CTE] *")
	}
}

func TestRealMailIsDecodedAsAPostIs(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	n.AddAccounts()
	client := rig.LogIn(t, n.Serve(), "ann", "INBOX")
	long := strings.Repeat("word ", 2000)
	mail := "From: pat@example.org (Pat (work) Example)\nSubject: Fr\xf6sche\nMessage-ID: <a@b> (added by x)\n" +
		"Date: Tue Feb 16 2016 17:23:34 GMT+0800\nContent-Transfer-Encoding: quoted-printable\n\nbefore\fafter\n" + long
	client.Do(fmt.Sprintf("APPEND INBOX {%d+}\n%s", len(mail)+strings.Count(mail, "\n"), mail))
	fixture.Contains(t, client.Do("FETCH 1 ENVELOPE"),
		`"Tue, 16 Feb 2016 17:23:34 +0800" "=?utf-8?q?Fr=C3=B6sche?=" (("Pat (work) Example" NIL "pat" "example.org"))`, `"<a@b>")`)
	for _, key := range []string{`SUBJECT "frösche"`, `TEXT "frösche"`, "BODY {11+}\nafter\nword", "BODY {5000+}\n" + long[:5000]} {
		fixture.Contains(t, client.Do("SEARCH CHARSET UTF-8 "+key), "* SEARCH 1\n")
	}
}

func TestLiteralsAreSafeOverTLS(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t, "[listen]", "imaps = '0'")
	n.AddAccounts()
	server := n.Serve()
	implicit, upgraded := rig.Dial(t, server.Address("IMAPS")), rig.Dial(t, server.Address("IMAP"))
	upgraded.Expect("* OK [CAPABILITY * STARTTLS *")
	upgraded.Ask("a STARTTLS", "a OK *")
	for _, client := range []rig.MailClient{{Client: implicit}, {Client: upgraded}} {
		client.StartTLS(n.Trust())
		fixture.Lacks(t, client.Do("CAPABILITY"), "STARTTLS")
		client.Ask("a STARTTLS", "a BAD *")
		client.Do("LOGIN ann secret")
		client.Ask("a APPEND INBOX \"yesterday\" {32+}\nSubject: x\n\nz CREATE Planted\n", "a BAD *")
		fixture.Lacks(t, client.Do(`LIST "" *`), "Planted")
	}
}

func TestOnlyBinarySendsANUL(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	n.AddAccounts()
	client := rig.LogIn(t, n.Serve(), "ann", "INBOX")
	mail := "Message-ID: <a\x00@b>\r\nContent-ID: \x00\r\n\r\na\x00b"
	fixture.Must(fmt.Fprintf(client.Conn, "tag APPEND INBOX ~{%d+}\r\n%s\r\n", len(mail), mail))
	client.Until("tag OK *")
	fetched := client.Do("FETCH 1 (ENVELOPE BODYSTRUCTURE BODY[HEADER] BODY[1] BODY[]<1.99> RFC822)")
	fixture.Lacks(t, fetched, "\x00")
	fixture.Contains(t, fetched, "{3}\na\x80b")
	fixture.Contains(t, client.Do("FETCH 1 BINARY[1]"), "~{3}\na\x00b")
}

func TestOrderGoesByWhatAFieldMeans(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	n.AddAccounts()
	client := rig.LogIn(t, n.Serve(), "ann", "INBOX")
	for _, header := range []string{
		`From: =?utf-8?q??= <zed@x>|Message-ID: <"a\.b"@c>`, `From: Mia <a@x>|Message-ID: <d@c>|References: <a.b@c>`, `From: bea@x|References: <"d"@c>`,
	} {
		mail := strings.ReplaceAll(header, "|", "\n") + "\n\nx"
		client.Do(fmt.Sprintf("APPEND INBOX {%d+}\n%s", len(mail)+strings.Count(mail, "\n"), mail))
	}
	fixture.Contains(t, client.Do("SORT (DISPLAYFROM) UTF-8 ALL"), "* SORT 3 2 1\n")
	fixture.Contains(t, client.Do("THREAD REFERENCES UTF-8 ALL"), "* THREAD (1 2 3)\n")
}
