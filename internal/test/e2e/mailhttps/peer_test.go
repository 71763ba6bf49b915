package mailhttps

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// peer is the agent of news@b.example, whose broadcasts may be faulty.
type peer struct {
	keys codec.Keys

	mu       sync.Mutex
	offers   []offer
	requests map[string]int // by method and the end of the path
}

type offer struct {
	envelope codec.Envelope
	payload  string
	failsOn  string // a method
}

// followPeer returns a peer, and a node that follows it.
func followPeer(t *testing.T) (*peer, *rig.Site) {
	w, p := newNetwork(t), &peer{keys: codec.NewKeys(), requests: map[string]int{}}
	server, file := httptest.NewUnstartedServer(p), w.Certificate("b.example")
	server.TLS = &tls.Config{Certificates: []tls.Certificate{fixture.Must(tls.LoadX509KeyPair(file, file))}}
	server.StartTLS()
	t.Cleanup(server.Close)
	w.Place("b.example", server.Listener.Addr().String())
	return p, w.AddSite("a.example", "poll = '100ms'\n[[mailhttps.follow]]\naddress = 'news@b.example'\ngroup = 'local.general'")
}

func (p *peer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	p.mu.Lock()
	defer p.mu.Unlock()
	last := path.Base(r.URL.Path)
	p.requests[r.Method+" "+last]++
	if last == "profile" {
		_, _ = io.WriteString(w, p.keys.ProfileText("News"))
	}
	for _, o := range p.offers {
		switch {
		case last == "messages":
			_, _ = fmt.Fprintln(w, o.envelope.ID())
		case last != o.envelope.ID():
		case r.Method == o.failsOn:
			w.WriteHeader(http.StatusInternalServerError)
		default:
			for name, value := range o.envelope {
				w.Header().Set(name, value)
			}
			_, _ = io.WriteString(w, o.payload)
		}
	}
}

func idOf(text string) string { return codec.Checksum([]byte(text)) }

func fileOf(text string) []codec.Part {
	size := int64(len(text))
	return codec.Split(text+".txt", "text/plain", size, size, func(int) string { return idOf(text) })
}

// add offers a text, whose checksum is also its ID.
func (p *peer) add(text string, content codec.Content, o offer) {
	content.ID, content.Checksum, content.Size = idOf(text), idOf(text), int64(len(text))
	content.Author, content.Date = "news@b.example", time.Now()
	o.envelope, o.payload = codec.Broadcast(p.keys, content), text+o.payload
	p.mu.Lock()
	defer p.mu.Unlock()
	p.offers = append(p.offers, o)
}

func (p *peer) count(request string) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.requests[request]
}

func (p *peer) awaitPolls(t *testing.T, more int) {
	want := p.count("GET messages") + more
	fixture.Eventually(t, "more polls", func() bool { return p.count("GET messages") >= want })
}

func TestAFailingMessageHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	p, n := followPeer(t)
	p.add("Stuck", codec.Content{}, offer{failsOn: "HEAD"})
	p.add("Behind", codec.Content{}, offer{})
	n.AwaitPost("Behind")
}

func TestAFileThatIsNeverServedCostsOnlyItself(t *testing.T) {
	t.Parallel()
	p, n := followPeer(t)
	p.add("kale", codec.Content{ParentID: idOf("Root"), File: fileOf("kale")[0]}, offer{failsOn: "GET"})
	p.add("Root", codec.Content{Files: fileOf("kale")}, offer{})
	fixture.Contains(t, string(n.AwaitPost("Root").Text), `"kale.txt" is missing`)
}

func TestAnAnswerWaitsForItsThread(t *testing.T) {
	t.Parallel()
	p, n := followPeer(t)
	p.add("Root", codec.Content{Files: fileOf("kale")}, offer{})
	p.add("Answer", codec.Content{SubjectID: idOf("Root")}, offer{})
	fixture.Equal(t, n.AwaitPost("Answer").ReplyTo(), n.AwaitPost("Root").ID)
}

func TestWhatIsOfNoUseIsNotFetchedAtEachPoll(t *testing.T) {
	t.Parallel()
	p, n := followPeer(t)
	p.add("Root", codec.Content{}, offer{})
	n.AwaitPost("Root")
	p.add("late", codec.Content{ParentID: idOf("Root"), File: fileOf("late")[0]}, offer{})
	p.add("Altered", codec.Content{}, offer{payload: " on the way"})
	p.awaitPolls(t, 20)
	fixture.Equal(t, p.count("HEAD "+idOf("late")), 1)
	if fetches := p.count("GET " + idOf("Altered")); fetches < 2 || fetches > 10 {
		t.Fatalf("the altered message was fetched %d times in 20 polls", fetches)
	}
	fixture.Equal(t, len(n.Outbox()), 1)
}

func TestALongListOfReadersTakesNoTime(t *testing.T) {
	t.Parallel()
	w := newNetwork(t)
	n := w.AddSite("a.example", "poll = '100ms'")
	sam := newGuest(t, w, n, "sam")
	var content codec.Content
	for i := range 35_000 {
		content.Readers = append(content.Readers, fmt.Sprintf("%X@b", i))
	}
	content.Files = append(fileOf("one"), fileOf("two")...)
	sam.upload(200, "bob", "Crowded", content)
	start := time.Now()
	sam.notify("bob")
	fixture.Contains(t, n.AwaitMail("bob", "Crowded"), "one.txt", "two.txt")
	if took := time.Since(start); took > 10*time.Second {
		t.Fatalf("the letter took %v", took)
	}
}

func TestANotificationOvertakesSlowContacts(t *testing.T) {
	t.Parallel()
	w := newNetwork(t)
	mute := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer mute.Close()
	w.Place("mute.example", mute.Addr().String())
	n := w.AddSite("a.example", "poll = '100ms'")
	sam := newGuest(t, w, n, "sam")
	sam.upload(200, "bob", "First", codec.Content{})
	sam.notify("bob")
	n.AwaitMail("bob", "First")

	known := filepath.Dir(n.Glob("users/bob/.mailhttps-*/known/*")[0])
	for i := range 20 {
		rig.WriteFile(t, known, fmt.Sprintf("slow%d@mute.example", i), "")
	}
	for range 8 { // all the turns
		conn := fixture.Must(mute.Accept())
		t.Cleanup(func() { _ = conn.Close() })
	}
	<-time.After(300 * time.Millisecond) // so that a round has put sam in line behind them
	sam.upload(200, "bob", "Second", codec.Content{})
	sam.notify("bob")
	n.AwaitMail("bob", "Second")
}

func TestBehindAProxyEachMachineHasItsOwnLimit(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	n.Configure("[mailhttps]\ndomain = 'a.example'\nlisten = '127.0.0.1:0'\nletters_per_minute = 1")
	rig.AddAccounts(n)
	at := n.Serve().Address("MAILHTTPS")
	notify := func(forwarded string) int {
		request := fixture.Must(http.NewRequest(http.MethodPut, "http://"+at+"/mail/a.example/ann/link/"+idOf("")+"/notifications", strings.NewReader("x")))
		request.Header.Set("Authorization", codec.NewKeys().Authorization("mail.a.example"))
		request.Header.Set("X-Forwarded-For", forwarded)
		response := fixture.Must(http.DefaultClient.Do(request))
		defer response.Body.Close()
		return response.StatusCode
	}
	fixture.Equal(t, notify("192.0.2.1"), 200)
	fixture.Equal(t, notify("192.0.2.9, 192.0.2.1"), 429)
	fixture.Equal(t, notify("192.0.2.2"), 200)
}

func TestUnfinishedUploadsAreBounded(t *testing.T) {
	t.Parallel()
	w := newNetwork(t)
	n := w.AddSite("a.example", "guest_quota = '64 KiB'")
	sam := newGuest(t, w, n, "sam")
	body, writer := io.Pipe()
	defer writer.Close()
	request := fixture.Must(http.NewRequest(http.MethodPost, "https://mail.a.example/home/a.example/sam/messages", body))
	request.ContentLength = 40 << 10
	request.Header.Set("Authorization", sam.keys.Authorization("mail.a.example"))
	for name, value := range codec.Broadcast(sam.keys, codec.Content{ID: idOf("slow")}) {
		request.Header.Set(name, value)
	}
	go func() {
		if response, err := sam.client.Do(request); err == nil {
			_ = response.Body.Close()
		}
	}()
	const files = "gateways/mailhttps/guests/sam/messages/*"
	fixture.Eventually(t, "a temporary file", func() bool { return len(n.Glob(files)) == 1 })
	sam.upload(429, "ann", strings.Repeat("x", 40<<10), codec.Content{})
	sam.upload(200, "ann", "Small", codec.Content{})
}
