package limits

import (
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"echonntp/internal/sys/lazy"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// quickOrLong chooses a size by the test mode.
func quickOrLong(quick, long int) int {
	if rig.Long() {
		return long
	}
	return quick
}

func newCrowdNode(t *testing.T) *rig.Node {
	if rig.Race() {
		t.Skip("the race detector multiplies both time and memory")
	}
	t.Parallel()
	n := rig.NewNode(t)
	rig.AddAccounts(n)
	return n
}

// prose returns lines of random words, which pack no better than real text.
func prose(size int) string {
	text := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(text)
	for i := range text {
		switch {
		case i%70 == 69 || i == size-1:
			text[i] = '\n'
		case i%7 == 6:
			text[i] = ' '
		default:
			text[i] = 'a' + text[i]%26
		}
	}
	return string(text)
}

// request is what a client of a crowd sends, and the start of the line that ends a good answer.
type request struct {
	client *rig.Client
	text   []string
	want   string
}

var refusal = lazy.Regexp(`^([45]\d\d|[ab] NO|[ab] BAD) `)

// atOnce sends all the requests together, and reads their answers.
func atOnce(t *testing.T, requests []request) {
	t.Helper()
	var clients sync.WaitGroup
	for _, r := range requests {
		clients.Go(func() {
			_ = r.client.Conn.SetDeadline(time.Now().Add(2 * time.Minute))
			for _, text := range r.text {
				_, _ = io.WriteString(r.client.Conn, text) // a failure shows in the answer
			}
			for line := ""; !strings.HasPrefix(line, r.want); {
				var err error
				line, err = r.client.In.ReadString('\n')
				if err != nil || refusal().MatchString(line) && !strings.HasPrefix(line, r.want) {
					t.Errorf("%.40q got %.200q, want %q: %v", r.text[0], line, r.want, err)
					return
				}
			}
		})
	}
	clients.Wait()
}

func TestLongPostsTakeTurns(t *testing.T) {
	n := newCrowdNode(t)
	text := strings.ReplaceAll(prose(quickOrLong(9<<20, 16<<20-4096)), "\n", "\r\n")
	server := n.Serve()
	var posts []request
	for i := range quickOrLong(2, 8) {
		news, smtp := rig.Newsreader(t, server), rig.Dial(t, server.Address("SMTP"))
		news.Ask("POST", "340 *")
		smtp.Send("EHLO here\nAUTH PLAIN " + rig.AnnPlain)
		smtp.Until("235 *")
		smtp.Send("MAIL FROM:<ann@example.org>\nRCPT TO:<local.general@echomail.invalid>\nDATA")
		smtp.Until("354 *")
		posts = append(posts,
			request{news, []string{fmt.Sprintf("Newsgroups: local.general\r\nSubject: news %d\r\n\r\n", i), text, ".\r\n"}, "240 "},
			request{smtp, []string{fmt.Sprintf("Subject: mail %d\r\n\r\n", i), text, ".\r\n"}, "250 "})
	}
	atOnce(t, posts)
	rig.CheckPeak(t, "long posts", server.ProcStatus(), quickOrLong(200<<20, rig.MemoryBound))
}

func TestACrowdReadsAndAnswersLongTexts(t *testing.T) {
	n := newCrowdNode(t)
	text, parent := prose(quickOrLong(6<<20, 15<<20)), ""
	for i := range quickOrLong(1, 3) {
		parent = n.Receive(fixture.Message("general", text, fmt.Sprint("Subj: ", i)))
	}
	server := n.Serve()
	var requests []request
	for i := range quickOrLong(16, 40) {
		reply := fmt.Sprintf("POST\r\nNewsgroups: local.general\r\nReferences: <%s@echomail.invalid>\r\n\r\nReply %d\r\n.\r\n", parent, i)
		requests = append(requests, request{rig.Newsreader(t, server), []string{reply}, "240 "})
	}
	for range quickOrLong(2, 40) {
		requests = append(requests,
			request{rig.Newsreader(t, server), []string{"GROUP local.general\r\nARTICLE 1\r\n"}, ".\r\n"},
			request{rig.LogIn(t, server, "ann", "local/general").Client, []string{
				"a SEARCH BODY absentee\r\nb FETCH 1 (ENVELOPE BODYSTRUCTURE BODY.PEEK[] BINARY.PEEK[1])\r\n"}, "b OK"})
	}
	atOnce(t, requests)
	rig.CheckPeak(t, "reading and answering", server.ProcStatus(), quickOrLong(120<<20, rig.MemoryBound))
}

func TestColdBodySearchesShareTheirMemory(t *testing.T) {
	n, dir, text := newCrowdNode(t), t.TempDir(), prose(28_000)
	n.Configure("[cache]\nfill = false")
	count := quickOrLong(255, 2000)
	for i := range count {
		rig.WriteFile(t, dir, fmt.Sprint(i), fixture.Envelope(fixture.Message("general", fmt.Sprint(text, "number ", i, ".\n"))))
	}
	n.Run("", "import", dir)
	server := n.Serve()
	var searches []request
	for range quickOrLong(16, 60) {
		searches = append(searches, request{rig.LogIn(t, server, "ann", "local/general").Client,
			[]string{"a SEARCH RETURN (COUNT) BODY \"number \"\r\nb LOGOUT\r\n"}, fmt.Sprintf("* ESEARCH (TAG \"a\") COUNT %d\r", count)})
	}
	atOnce(t, searches)
	rig.CheckPeak(t, "cold searches", server.ProcStatus(), quickOrLong(130<<20, rig.MemoryBound))
}

func TestUnfinishedPostsWaitOnDisk(t *testing.T) {
	n := newCrowdNode(t)
	text := strings.ReplaceAll(prose(240<<10), "\n", "\r\n")
	server := n.Serve()
	var starts, ends []request
	for range quickOrLong(200, 1990) {
		news := rig.Newsreader(t, server)
		starts = append(starts, request{news, []string{"POST\r\nControl: cancel\r\n\r\n", text}, "340 "})
		ends = append(ends, request{news, []string{".\r\n"}, "441 "})
	}
	atOnce(t, starts)
	rig.Newsreader(t, server).Post("Newsgroups: local.general\n\nGets through")
	atOnce(t, ends)
	rig.CheckPeak(t, "unfinished posts", server.ProcStatus(), quickOrLong(70<<20, rig.MemoryBound))
}

func TestUnfinishedAppendsWaitOnDisk(t *testing.T) {
	n := newCrowdNode(t)
	header := strings.Repeat("Comments: "+strings.Repeat("x", 68)+"\r\n", 3200)
	const body = "\r\nText\r\n"
	server := n.Serve()
	var ends []request
	for range quickOrLong(200, 1990) {
		mail := rig.LogIn(t, server, "ann", "INBOX")
		mail.Ask(fmt.Sprintf("a APPEND INBOX {%d}", len(header)+len(body)), "+ *")
		fixture.Must(io.WriteString(mail.Conn, header))
		ends = append(ends, request{mail.Client, []string{body, "\r\n"}, "a OK "})
	}
	rig.LogIn(t, server, "ann", "INBOX")
	rig.CheckPeak(t, "unfinished APPENDs", server.ProcStatus(), quickOrLong(100<<20, rig.MemoryBound))
	atOnce(t, ends[:2])
}

func TestStrangersWithEndlessLinesTakeLittle(t *testing.T) {
	for listener, line := range map[string]string{
		"SMTP": "EHLO " + strings.Repeat("x", 1000_000),
		"IMAP": "a LOGIN " + strings.Repeat("x", 47<<10),
	} {
		t.Run(listener, func(t *testing.T) {
			server := newCrowdNode(t).Serve()
			var strangers []*rig.Client
			for range quickOrLong(300, 1990) {
				stranger := rig.Dial(t, server.Address(listener))
				stranger.Line()
				_, _ = io.WriteString(stranger.Conn, line) // the server may hang up
				strangers = append(strangers, stranger)
			}
			for _, stranger := range strangers {
				_, _ = io.WriteString(stranger.Conn, "\r\n")
				stranger.Line()
			}
			rig.CheckPeak(t, "strangers", server.ProcStatus(), quickOrLong(memoryCap, rig.MemoryBound))
		})
	}
}

func TestASearchEndsWhenItsClientHasGone(t *testing.T) {
	if !rig.Long() {
		t.Skip("a search must run for seconds; set ECHONNTP_LONG=1")
	}
	n, text := newCrowdNode(t), prose(15<<20)
	for i := range 10 {
		n.Receive(fixture.Message("general", text, fmt.Sprint("Subj: ", i)))
	}
	server := n.Serve()
	mail := rig.LogIn(t, server, "ann", "local/general")
	mail.Ask("a SEARCH"+strings.Repeat(" NOT BODY absentee", 100), "* OK Still searching")
	fixture.OK(t, mail.Conn.Close())
	read := func() (bytes int) {
		fixture.Must(fmt.Sscanf(rig.ReadFile(fmt.Sprintf("/proc/%d/io", server.Process.Pid)), "rchar: %d", &bytes))
		return bytes
	}
	last := 0
	fixture.Eventually(t, "the end of the search", func() bool {
		time.Sleep(500 * time.Millisecond)
		before := last
		last = read()
		return last-before < 1<<20
	})
	if whole := 10 * 100 * len(text); last > whole/2 {
		t.Errorf("the server read %d bytes, of %d for the whole search", last, whole)
	}
}
