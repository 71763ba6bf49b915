package web

import (
	"bytes"
	"html"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"echonntp/convert"
	"echonntp/internal/node/account"
	"echonntp/internal/node/config"
	"echonntp/internal/test/fixture"
)

const compose = "/local.general/?compose"

// uploading is sending as a browser sends a post. A name that starts with @ is a file's.
func uploading(fields ...string) trait {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for i := 0; i < len(fields); i += 2 {
		if name, isFile := strings.CutPrefix(fields[i], "@"); isFile {
			fixture.Must(io.WriteString(fixture.Must(form.CreateFormFile("file", name)), fields[i+1]))
		} else {
			_ = form.WriteField(fields[i], fields[i+1])
		}
	}
	_ = form.Close()
	return func(r *http.Request) {
		r.Method, r.Body = http.MethodPost, io.NopCloser(bytes.NewReader(body.Bytes()))
		r.Header.Set("Content-Type", form.FormDataContentType())
	}
}

// newForum returns a site with the member bob, and the msgid of its one message.
func newForum(t testing.TB) (*site, string) {
	s := newSite(t)
	s.configure("") // which sets the node ID that is in the cookie's name
	s.addAccount(account.Account{Name: "bob", FullName: "Bob Example"})
	return s, s.receive(fixture.Message("general", "First line\n\n> Older\n", "From: Sam", "Subj: Beans"))
}

func (s *site) messageCount() int {
	return int(fixture.Must(s.Node.Store.Folder("", "local.general")).Count)
}

// posted returns the envelope of the post that an answer leads to.
func (s *site) posted(answer *httptest.ResponseRecorder) string {
	s.t.Helper()
	if answer.Code != http.StatusSeeOther {
		s.t.Fatalf("status %d\n%.3000s", answer.Code, answer.Body)
	}
	_, msgid, _ := strings.Cut(strings.TrimSuffix(answer.Header().Get("Location"), "/"), "local.general/")
	var packed strings.Builder
	fixture.OK(s.t, s.Node.Reader.WithOriginal(msgid, func(stored *convert.Stored) error { return stored.WriteEnvelope(&packed) }))
	return packed.String()
}

func valueOf(answer *httptest.ResponseRecorder, name string) string {
	return html.UnescapeString(regexp.MustCompile(`name="` + name + `" value="([^"]*)"`).FindStringSubmatch(answer.Body.String())[1])
}

func TestAReplyWithAQuoteAPreviewAndFiles(t *testing.T) {
	s, parent := newForum(t)
	bob, reply := s.session("bob"), "/local.general/"+parent+"/?reply"
	form := s.ask(reply, bob)
	fixture.Equal(t, valueOf(form, "subject"), "Re: Beans")
	fixture.Lacks(t, form.Body.String(), "First line")
	fixture.Contains(t, s.ask(reply+"&quote", bob).Body.String(), "Sam wrote:\n&gt; First line\n&gt;\n&gt; &gt; Older\n")
	fixture.Contains(t, s.ask(reply, bob, uploading("text", "Mine", "quote", "1")).Body.String(), "&gt; Older\n\nMine</textarea>")

	preview := s.ask(reply, bob, uploading("id", valueOf(form, "id"), "text", "# <b>\r\n", "@a b.bin", "\r\n\x00", "preview", "1"))
	fixture.Contains(t, preview.Body.String(), "&lt;b&gt;</h3>", "Attached: a b.bin, 3 bytes", "\n# &lt;b&gt;\n</textarea>")
	fixture.Equal(t, valueOf(preview, "id"), valueOf(form, "id"))
	fixture.Equal(t, s.messageCount(), 1)

	post := uploading("id", valueOf(form, "id"), "subject", "Re: Beans", "text", "Één\r\ntwo\r\n", "keep", valueOf(preview, "keep"), "@empty", "", "@", "")
	packed := s.posted(s.ask(reply, bob, post))
	fixture.Contains(t, packed, "From: Bob Example\n", "ReplyTo: "+parent, "Subj: Re: Beans\n", "Één\ntwo\n", "3 a b.bin\n0 empty\n", "\r\n\x00")
	fixture.Equal(t, s.posted(s.ask(reply, bob, post)), packed)
	fixture.Equal(t, s.messageCount(), 2)
	fixture.Contains(t, s.ask(reply, asAnn, post).Body.String(), "“a b.bin” is no longer held")
}

func TestARefusalKeepsWhatWasTyped(t *testing.T) {
	s, _ := newForum(t)
	s.addAccount(account.Account{Name: "lurker", ReadOnly: true})
	s.receive(fixture.Message("news", "Text\n"))
	fixture.OK(t, config.EditGroup(s.Node.Disk, s.Node.Root, "local.news", func(g *config.GroupSettings) { g.ReadOnly = true }))
	bob, nobody := s.session("bob"), field("Accept", "*/*")
	for _, c := range []struct {
		setUp, path string
		who         trait
		more        []string
		status      int
		want        string
	}{
		{"", compose, nobody, nil, 401, "“a.txt” is not attached"},
		{"", compose, guessing, nil, 401, "wrong name or password"},
		{"", compose, s.session("lurker"), nil, 403, "lurker is read-only"},
		{"", "/local.news/?compose", bob, nil, 403, "local.news is read-only"},
		{"", "/local.gone/?compose", bob, nil, 404, "nothing at this address"},
		{"", "/local.general/" + fixture.MsgID("gone") + "/?reply", bob, nil, 404, "nothing at this address"},
		{"", compose, bob, []string{"subject", " "}, 422, "needs a subject"},
		{"", compose, bob, []string{"subject", "\xff"}, 422, "not UTF-8"},
		{"", compose, bob, []string{"keep", "gone/0/b.txt"}, 422, "“b.txt” is no longer held"},
		{"[web]\nread_only = true", compose, bob, nil, 403, "turned posting on the web off"},
		{"[limits]\nfiles = 1", compose, bob, []string{"@b.txt", "b"}, 422, "“b.txt” is not attached"},
		{"[limits]\nenvelope = '64KiB'\nmessage = '32KiB'", compose, bob, []string{"@big", strings.Repeat("x", 70_000)}, 422, "“big” is not attached"},
	} {
		s.configure(c.setUp)
		answer := s.ask(c.path, c.who, uploading(append(append([]string{"subject", "Peas", "@a.txt", "a"}, c.more...), "text", "\nTyped </textarea>")...))
		fixture.Equal(t, answer.Code, c.status)
		fixture.Contains(t, answer.Body.String(), c.want, "a.txt", ">\n\nTyped &lt;/textarea&gt;</textarea>")
	}
	fixture.Equal(t, s.messageCount(), 1)
}

// onRead does something when a request's body is first read.
type onRead func()

func (do onRead) Read([]byte) (int, error) {
	do()
	return 0, io.EOF
}

func TestAPostThatIsCutOffOrOvertakenIsNotPublished(t *testing.T) {
	s, _ := newForum(t)
	bob, post := s.session("bob"), uploading("subject", "Peas", "text", "Typed", "@a.txt", strings.Repeat("a", 500))
	whole := localRequest(compose)
	post(whole)
	body := fixture.Must(io.ReadAll(whole.Body))
	for size := 0; size < len(body)-len("--\r\n"); size += 7 {
		answer := s.ask(compose, bob, post, func(r *http.Request) { r.Body = io.NopCloser(bytes.NewReader(body[:size])) })
		if answer.Code != http.StatusUnprocessableEntity {
			t.Fatalf("a form that ends with %q gave %d", body[max(0, size-80):size], answer.Code)
		}
	}
	fixture.Equal(t, len(s.uploads.held) <= uploadsPerAccount, true)
	answer := s.ask(compose, bob, post, func(r *http.Request) {
		r.Body = io.NopCloser(io.MultiReader(onRead(func() { s.changePassword("bob") }), r.Body))
	})
	fixture.Contains(t, answer.Body.String(), "log in again", "Typed</textarea>", "Log in on another tab")
	fixture.Equal(t, s.messageCount(), 1)
}

func TestAFormFromAnotherSiteIsRefused(t *testing.T) {
	s, _ := newForum(t)
	post := sending("subject", "Peas", "text", "Typed")
	for _, who := range []trait{asAnn, s.session("bob")} {
		for _, from := range []trait{field("Sec-Fetch-Site", "cross-site"), field("Sec-Fetch-Site", "same-site"), field("Origin", "null"), field("Origin", "http://localhost:81")} {
			fixture.Equal(t, s.ask(compose, who, post, from).Code, http.StatusForbidden)
		}
	}
	fixture.Equal(t, s.messageCount(), 1)
	fixture.Equal(t, s.ask(compose, asAnn).Header().Get("Referrer-Policy"), "same-origin")
	fixture.Contains(t, s.posted(s.ask(compose, asAnn, post, field("Origin", "http://localhost"))), "From: Ann Example")
}

func TestAFormFromTheAddressInWebURLIsTaken(t *testing.T) {
	s, _ := newForum(t)
	s.configure("[web]\nurl = 'https://Forum.example.org:8443/forum/'")
	post, proxied := sending("subject", "Peas", "text", "Typed"), func(r *http.Request) { r.Host = "forum.example.org" }
	for origin, want := range map[string]int{"https://forum.example.org:8443": 303, "http://forum.example.org:8443": 403, "https://forum.example.org:8444": 403} {
		fixture.Equal(t, s.ask(compose, asAnn, post, proxied, overTLS, field("Origin", origin)).Code, want)
	}
}

func TestAReadOnlyGroupOffersItsFormsOnlyToTheOwner(t *testing.T) {
	s, parent := newForum(t)
	fixture.OK(t, config.EditGroup(s.Node.Disk, s.Node.Root, "local.general", func(g *config.GroupSettings) { g.ReadOnly = true }))
	pages := func(who trait) string {
		return s.ask("/local.general/", who).Body.String() + s.ask("/local.general/"+parent+"/", who).Body.String()
	}
	fixture.Contains(t, pages(s.session("ann")), "?reply", "?compose")
	fixture.Lacks(t, pages(s.session("bob")), "?reply", "?compose")
}

func TestTheFormSaysWhereAPostGoes(t *testing.T) {
	s, parent := newForum(t)
	fixture.Contains(t, s.ask(compose, asAnn).Body.String(), "You post as <bdi>Ann Example", "not sent to other nodes")
	s.configure("[web]\npublic_groups = '*'\n[misfin]\nhostname = 'example.org'\n[[misfin.list]]\nmailbox = 'general'\ngroup = 'local.general'")
	fixture.Contains(t, s.ask(compose, asAnn).Body.String(), "leave this node for good", "Anyone can read it")
	fixture.Contains(t, s.read("/local.general/"+parent+"/"), "?reply")
	s.configure("[web]\nread_only = true")
	fixture.Equal(t, s.ask(compose, asAnn).Code, http.StatusForbidden)
	fixture.Lacks(t, s.read("/local.general/"+parent+"/")+s.read("/local.general/"), "?reply", "?compose")
}
