package limits

import (
	"bufio"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

const memoryCap = 64 << 20

// lineFolder writes base64 as a mail client does.
type lineFolder struct {
	*bufio.Writer
	column int
}

func (f *lineFolder) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		n, _ := f.Writer.Write(rest[:min(len(rest), 76-f.column)])
		if rest, f.column = rest[n:], (f.column+n)%76; f.column == 0 {
			_, _ = f.WriteString("\r\n")
		}
	}
	return len(p), nil
}

func TestAHugeAttachmentIsStreamedEveryWay(t *testing.T) {
	t.Parallel()
	size := int64(200 << 20)
	if rig.Race() {
		size = 4 << 20 // the detector multiplies both time and memory
	}
	content := func(seed byte) io.Reader { return io.LimitReader(rand.NewChaCha8([32]byte{seed}), size) }
	digest := func(write func(io.Writer)) string {
		hash := sha256.New()
		write(hash)
		return fmt.Sprintf("%x", hash.Sum(nil))
	}
	n, status := rig.NewNode(t), t.TempDir()+"/status"
	n.Configure("on_receive = ['sh', '-c', 'cat /proc/$PPID/status >" + status + "']")
	rig.AddAccounts(n)

	message := fixture.Message("general", "")
	receive := n.Command("receive")
	receive.Stdin = io.MultiReader(strings.NewReader(fmt.Sprintf("ECHO 1.0\n%d .\n%d big\nend\n%s", len(message), size, message)), content(1))
	rig.Output(t, receive, "")
	rig.CheckPeak(t, "receive", rig.ReadFile(status), memoryCap)
	post := n.Command("post", "--group", "local.general", "--subject", "x", "--attach", "/dev/fd/3")
	post.ExtraFiles = append(post.ExtraFiles, rig.Pipe(t, content(2)))
	rig.Output(t, post, "")
	rig.CheckPeak(t, "post", rig.ReadFile(status), memoryCap)

	server := n.Serve()
	news, mail := rig.Newsreader(t, server), rig.LogIn(t, server, "ann", "local/general")
	news.Ask("POST", "340 *")
	news.Send("Newsgroups: local.general\nContent-Type: application/zip\nContent-Transfer-Encoding: base64\n")
	out := &lineFolder{Writer: bufio.NewWriter(news.Conn)}
	encoder := base64.NewEncoder(base64.StdEncoding, out)
	fixture.Must(io.Copy(encoder, content(3)))
	fixture.OK(t, encoder.Close())
	fixture.OK(t, out.Flush())
	news.Ask("\n.", "240 *")
	mail.Do("NOOP")
	for seed := range byte(3) {
		fixture.Equal(t, digest(func(w io.Writer) { mail.Literal(fmt.Sprintf("FETCH %d BINARY.PEEK[2]", seed+1), w) }),
			digest(func(w io.Writer) { fixture.Must(io.Copy(w, content(seed+1))) }))
	}
	news.Ask("GROUP local.general", "211 *")
	news.Ask("BODY 1", "222 *")
	fixture.Equal(t, digest(func(w io.Writer) {
		for line := ""; line != ".\r\n"; line = fixture.Must(news.In.ReadString('\n')) {
			_, _ = io.WriteString(w, line)
		}
	}), digest(func(w io.Writer) { mail.Literal("FETCH 1 BODY.PEEK[TEXT]", w) }))
	mail.Do("SEARCH BODY absent")
	rig.CheckPeak(t, "serve", server.ProcStatus(), memoryCap)
}

type endless string

func (e endless) Read(p []byte) (int, error) {
	return copy(p, strings.Repeat(string(e), len(p)/len(e)+1)[:len(p)/len(e)*len(e)]), nil
}

func TestEndlessInputIsRefusedInBoundedMemory(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	n.Configure("[limits]\nenvelope = '2 MiB'\nmessage = '1 MiB'\nrejected = '1 MiB'\nconnections = 20")
	rig.Thread(n)
	rig.AddAccounts(n)
	server := n.Serve()
	flood := func(client *rig.Client, start, filler string) {
		go func() { _, _ = io.Copy(client.Conn, io.MultiReader(strings.NewReader(start), endless(filler))) }()
		for lines := 0; !strings.HasSuffix(client.Line(), "(closed)"); lines++ {
			if lines > 20 {
				t.Fatalf("%q: the connection stays open", start)
			}
		}
	}
	const article = "POST\r\nNewsgroups: local.general\r\n"
	for start, filler := range map[string]string{
		"GROUP x": "x", article: "X: y\r\n", article + "\r\n": "x", article + "Content-Type: text/html\r\n\r\n": "<ul>",
		article + "Content-Type: multipart/mixed; boundary=b\r\n\r\n": "--b\r\n\r\n",
	} {
		flood(rig.Dial(t, server.Address("NNTP")), start, filler)
	}
	flood(rig.Dial(t, server.Address("IMAP")), "a LOGIN ", "x")
	flood(rig.Dial(t, server.Address("SMTP")), "EHLO ", "x")
	mail := rig.LogIn(t, server, "ann", "INBOX")
	mail.Ask("tag APPEND INBOX {999999999}", "tag NO [TOOBIG] *")
	mail.Ask(`tag LIST "" `+strings.Repeat("*x", 600), "tag NO [LIMIT] *")
	mail.Ask("tag SEARCH"+strings.Repeat(" BODY x", 101), "tag NO [LIMIT] *")
	mail.Do(`LIST "" ` + strings.Repeat("*", 900) + "x")
	rig.Newsreader(t, server).Ask("LIST ACTIVE "+strings.Repeat("*x", 600), "501 *limit of 1000*")
	rig.CheckPeak(t, "serve", server.ProcStatus(), memoryCap)
	fixture.Equal(t, len(n.Outbox()), 0)
	fixture.Eventually(t, "the limit on connections", func() bool { return strings.HasPrefix(rig.Dial(t, server.Address("NNTP")).Line(), "400 Too many") })

	receive := n.Command("receive")
	receive.Stdin = io.MultiReader(strings.NewReader("ECHO 1.0\n9999999999 .\nend\n"), endless("x"))
	_, stderr, code := rig.Try(t, receive, "")
	fixture.Equal(t, code, 65)
	fixture.Contains(t, stderr, "past the limit of 1048576")
}

func TestStalledClientsHoldNoLockAndAreDropped(t *testing.T) {
	t.Parallel()
	for _, stall := range []string{"1h", "1s"} {
		n := rig.NewNode(t)
		n.Configure("[limits]\nstall = '" + stall + "'\nidle = '" + strings.Replace(stall, "1s", "5s", 1) + "'")
		n.Receive(fixture.Message("general", ""), "big", strings.Repeat("x", 1<<20))
		rig.AddAccounts(n)
		server := n.Serve()
		var stalled []*rig.Client
		for _, text := range []string{"GROUP local.general" + strings.Repeat("\nARTICLE", 100), "POST\nNewsgroups: local.general\n\nhalf", "DATE"} {
			stalled = append(stalled, rig.Newsreader(t, server))
			stalled[len(stalled)-1].Send(text)
		}
		for _, text := range []string{"tag FETCH 1 (" + strings.Repeat("BODY[] ", 100) + "UID)", "tag APPEND INBOX {100+}\nhalf", "tag IDLE"} {
			stalled = append(stalled, rig.LogIn(t, server, "ann", "local/general").Client)
			stalled[len(stalled)-1].Send(text)
		}
		rig.Newsreader(t, server).Post("Newsgroups: local.general\n\nGets through")
		rig.LogIn(t, server, "ann", "local/general").Do(`STORE 1 +FLAGS (\Flagged)`)
		fixture.Contains(t, n.Run("", "check"), "2 messages checked")
		if stall == "1s" {
			for _, client := range []*rig.Client{stalled[1], stalled[2], stalled[4], stalled[5], stalled[0], stalled[3]} {
				read, _ := io.Copy(io.Discard, client.In)
				fixture.Equal(t, read < 100<<20, true)
			}
			fixture.Equal(t, len(n.Glob("users/ann/INBOX/*/*")), 0)
		}
		fixture.Equal(t, server.Stop(), 0)
	}
}

// What makes a chain linear is that no message's cost depends on its depth.
func TestADeepChainCostsTheSameAtEachStep(t *testing.T) {
	t.Parallel()
	depth := 500
	if rig.Long() {
		depth = 100_000
	}
	n, dir, root, last := rig.NewNode(t), t.TempDir(), "", ""
	for i := range depth {
		message := fixture.Message("general", "", "ReplyTo: "+last)
		rig.WriteFile(t, dir, fmt.Sprintf("%06d", depth-i), fixture.Envelope(message))
		if last = fixture.MsgID(message); i == 0 {
			root = last
		}
	}
	n.Run("", "import", dir)
	article := n.Run("", "show", last)
	fixture.Contains(t, article, "References: <"+root)
	fixture.Equal(t, strings.Count(article, "@echomail.invalid>"), 13) // 10 references, Message-ID, In-Reply-To and List-Post
	fixture.Equal(t, len(n.Glob(fmt.Sprintf("groups/*/new/*.N%dV*,S=%d,*", depth, len(article)+1))), 1)
	out := t.TempDir()
	n.Run("", "export", "--gemini", out)
	fixture.Equal(t, len(rig.ReadFile(out+"/local.general/index.gmi")) < 200*depth, true)
}
