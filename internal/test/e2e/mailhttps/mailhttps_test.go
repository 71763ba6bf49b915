package mailhttps

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func newNetwork(t *testing.T) *rig.Network { return rig.NewNetwork(t, "mailhttps", "mail.") }

const suffix = ".mailhttps.invalid"

func TestTwoNodesCorrespond(t *testing.T) {
	t.Parallel()
	w := newNetwork(t)
	a, b := w.AddSite("a.example", ""), w.AddSite("b.example", "")
	w.Correspond(a, b)

	b.Run("Subject: x\n\nToo early\n", "sendmail", "general@a.example"+suffix)
	fixture.Contains(t, b.AwaitMail("ann", "Not published"), "only subscribers")
	b.Run("Subject: subscribe\n\n.\n", "sendmail", "general@a.example"+suffix)
	b.AwaitMail("ann", "You have joined")
	b.Run("Subject: Beans\nMessage-ID: <1@b>\n"+rig.WithFile("A post", "a.txt", "x"), "sendmail", "general@a.example"+suffix)
	post := a.AwaitPost("A post")
	fixture.Equal(t, fmt.Sprint(post.Get("From"), post.Files), "Ann Example [mailhttps:ann@b.example]map[a.txt:x]")
	b.Run("Subject: Re: Beans\nIn-Reply-To: <1@b>\n\nAn answer\n", "sendmail", "general@a.example"+suffix)
	fixture.Equal(t, a.AwaitPost("An answer").ReplyTo(), post.ID)
	a.Run("", "check")
}

func TestKillsLoseAndRepeatNothing(t *testing.T) {
	t.Parallel()
	w := newNetwork(t)
	w.SurviveKills(w.AddSite("a.example", "poll = '1s'"), w.AddSite("b.example", ""))
}

func TestNodesThatFollowEachOtherDoNotLoop(t *testing.T) {
	t.Parallel()
	w := newNetwork(t)
	w.Place("a.example", "127.0.0.1:1") // until they listen
	w.Place("b.example", "127.0.0.1:1")
	follow := func(domain string) string {
		return "poll = '100ms'\n[[mailhttps.follow]]\naddress = 'general@" + domain + "'\ngroup = 'local.general'"
	}
	a := w.AddSite("a.example", follow("b.example"))
	fixture.Eventually(t, "a finding", func() bool { return strings.Contains(a.Run("", "status"), "could not be fetched") })
	b := w.AddSite("b.example", follow("a.example"))
	a.Receive(fixture.Message("general", "History\n", "Date: 2020-01-01 00:00:00"))
	root := a.Run("Root", "post", "--group", "general", "--subject", "Beans", "--attach", rig.WriteFile(t, t.TempDir(), "one, two.txt", "x"))
	a.Run("Deep", "post", "--reply-to", a.Run("Middle", "post", "--reply-to", root))
	first := b.AwaitPost("Root")
	fixture.Equal(t, fmt.Sprint(first.Get("Subj"), first.Files), "Beansmap[one, two.txt:x]")
	fixture.Contains(t, string(first.Text), "From: Ann Example")
	fixture.Equal(t, b.AwaitPost("Deep").ReplyTo(), b.AwaitPost("Middle").ID)
	b.Run("Back", "post", "--group", "general", "--subject", "x")
	a.AwaitPost("Back")
	a.Run("Last", "post", "--group", "general", "--subject", "x")
	b.AwaitPost("Last")
	fixture.Equal(t, fmt.Sprint(len(a.Outbox()), len(b.Outbox())), "5 5")
	a.Run("", "check")
}

// guest is a client with keys of its own.
type guest struct {
	t       *testing.T
	address string
	keys    codec.Keys
	client  *http.Client
}

func newGuest(t *testing.T, w *rig.Network, site *rig.Site, name string) guest {
	login := site.Run("", "mailhttps", "guest", "add", name, "--json")
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: w.Roots}, ForceAttemptHTTP2: true}
	transport.DialContext = func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", site.At)
	}
	t.Cleanup(transport.CloseIdleConnections)
	return guest{t, name + "@a.example", fixture.Must(codec.ParseKeys([]byte(login))), &http.Client{Transport: transport}}
}

func (g guest) do(want int, method, path, body string, fields map[string]string) (codec.Envelope, string) {
	g.t.Helper()
	request := fixture.Must(http.NewRequest(method, "https://mail.a.example"+path, strings.NewReader(body)))
	request.Header.Set("Authorization", g.keys.Authorization("mail.a.example"))
	for name, value := range fields {
		request.Header.Set(name, value)
	}
	response := fixture.Must(g.client.Do(request))
	defer response.Body.Close()
	answer := string(fixture.Must(io.ReadAll(response.Body)))
	if response.StatusCode != want || response.ProtoMajor != 2 {
		g.t.Fatalf("%s %s: %s %s %s", method, path, response.Proto, response.Status, answer)
	}
	return codec.EnvelopeOf(response.Header), answer
}

func (g guest) get(path string) string {
	g.t.Helper()
	_, body := g.do(200, "GET", path, "", nil)
	return body
}

func (g guest) profileOf(name string) *codec.Profile {
	return fixture.Must(codec.ParseProfile(name+"@a.example", []byte(g.get("/mail/a.example/"+name+"/profile"))))
}

func (g guest) linkPath(name string) string {
	return "/mail/a.example/" + name + "/link/" + codec.Link(g.address, name+"@a.example")
}

func (g guest) upload(want int, to, text string, content codec.Content) string {
	g.t.Helper()
	content.ID, content.Author, content.Date = cmp.Or(content.ID, codec.Checksum([]byte(text))), g.address, time.Now()
	content.Size, content.Checksum = int64(len(text)), codec.Checksum([]byte(text))
	e, payload := codec.Private(g.keys, []*codec.Profile{g.profileOf(to)}, content, []byte(text))
	g.do(want, "POST", "/home/a.example/"+strings.Split(g.address, "@")[0]+"/messages", string(payload), e)
	return content.ID
}

func (g guest) notify(to string) {
	g.do(200, "PUT", g.linkPath(to)+"/notifications", g.profileOf(to).Seal([]byte(g.address)), nil)
}

func TestAGuestReadsAndAnswersAList(t *testing.T) {
	t.Parallel()
	w := newNetwork(t)
	n := w.AddSite("a.example", "poll = '200ms'\nguest_quota = '64 KiB'")
	sam := newGuest(t, w, n, "sam")
	n.Run("", "mailhttps", "subscribe", "general", sam.address)
	root := n.Run("Root", "post", "--group", "general", "--subject", "Beans")
	id := strings.TrimSpace(sam.get("/mail/a.example/general/messages"))
	e, _ := sam.do(200, "HEAD", sam.linkPath("general")+"/messages/"+id, "", nil)
	broadcast := fixture.Must(e.Open(id, sam.profileOf("general"), "", codec.Keys{}))
	fixture.Contains(t, string(fixture.Must(broadcast.Data([]byte(sam.get("/mail/a.example/general/messages/"+id))))), "Root")

	late := codec.Split("late.txt", "text/plain", 4, 4, func(int) string { return codec.Checksum([]byte("late")) })
	never := codec.Split("never.txt", "text/plain", 4, 4, func(int) string { return codec.Checksum(nil) })
	answer := sam.upload(200, "general", "Answer", codec.Content{SubjectID: broadcast.SubjectID, Files: append(late, never...)})
	sam.notify("general")
	sam.upload(200, "general", "late", codec.Content{ParentID: answer, File: late[0]})
	post := n.AwaitPost("Answer")
	fixture.Equal(t, fmt.Sprint(post.ReplyTo(), post.Files), root+"map[late.txt:late]")
	fixture.Contains(t, string(post.Text), `"never.txt" is missing`)
	fixture.Contains(t, sam.get("/home/a.example/sam/messages/"+answer+"/deliveries"), codec.Link(sam.address, "general@a.example")+",")

	sam.upload(409, "general", "Answer", codec.Content{})
	sam.upload(413, "general", strings.Repeat("x", 64<<10), codec.Content{})
	n.Run("", "remove", root)
	sam.do(404, "GET", "/mail/a.example/general/messages/"+id, "", nil)
	fixture.Contains(t, n.Fail(65, "x\n", "user", "add", "sam", "--password-stdin"), "guest")
	n.Fail(65, "", "mailhttps", "guest", "add", "ann")
	fixture.Contains(t, n.Run("", "mailhttps", "guest", "list"), "sam@a.example  2 ")
	n.Run("", "mailhttps", "guest", "remove", "sam")
	sam.do(404, "HEAD", "/home/a.example/sam", "", nil)
	fixture.Lacks(t, n.Run("", "mailhttps", "subscribers"), "sam")
}

func TestALetterIsForItsReaderAlone(t *testing.T) {
	t.Parallel()
	w := newNetwork(t)
	n := w.AddSite("a.example", "poll = '200ms'")
	sam, eve := newGuest(t, w, n, "sam"), newGuest(t, w, n, "eve")
	n.Run("Subject: x\n"+rig.WithFile("Secret", "a.txt", "kale"), "sendmail", "sam@a.example"+suffix)
	fixture.Eventually(t, "a notification", func() bool { return sam.get("/home/a.example/sam/notifications") != "" })
	letters := sam.linkPath("ann") + "/messages"
	ids := strings.Fields(sam.get(letters))
	fixture.Equal(t, len(ids), 2)
	fixture.Equal(t, eve.get(letters)+eve.get("/mail/a.example/ann/messages"), "")
	eve.do(404, "GET", letters+"/"+ids[0], "", nil)
	eve.do(404, "GET", "/mail/a.example/ann/messages/"+ids[0], "", nil)
	eve.do(401, "GET", "/home/a.example/sam/messages", "", nil)
	eve.do(401, "GET", "/home/a.example/ann/messages", "", nil)
	eve.do(403, "POST", "/account/a.example/new", eve.keys.ProfileText("New"), nil)
	once := map[string]string{"Authorization": sam.keys.Authorization("mail.a.example")}
	sam.do(200, "HEAD", "/mail/a.example/ann/messages/"+ids[0], "", once)
	n.Restart()
	sam.client.CloseIdleConnections()
	sam.do(401, "GET", letters, "", once)

	weekAgo := time.Now().Add(-7*24*time.Hour - time.Minute)
	fixture.OK(t, os.Chtimes(n.Glob("users/ann/.mailhttps-*/sent/*")[0], weekAgo, weekAgo))
	fixture.Contains(t, n.AwaitMail("ann", "Not delivered"), "not collected", "Secret", "a2FsZQ==")
	fixture.Equal(t, len(n.Inbox("ann")), 1)
	fixture.Eventually(t, "an empty shelf", func() bool { return len(n.Glob("users/ann/.mailhttps-*/messages/*")) == 0 })
}

func TestPlainHTTPIsForLoopbackOnly(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	n.Configure("[mailhttps]\ndomain = 'a.example'\nlisten = ':0'")
	fixture.Contains(t, n.Fail(78, "", "serve", "--nntp", "off", "--imap", "off", "--smtp", "off"), "mailhttps.certificate", "reverse proxy")
	n.Configure("[mailhttps]\ndomain = 'a.example'\nlisten = '127.0.0.1:0'")
	client := rig.Dial(t, n.Serve().Address("MAILHTTPS"))
	client.Send("GET /.well-known/mail.txt HTTP/1.0\n")
	fixture.Contains(t, string(fixture.Must(io.ReadAll(client.In))), "cache-control: max-age=", "\r\n\r\nmail.a.example\n")
}
