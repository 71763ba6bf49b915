package web

import (
	"compress/gzip"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"echonntp/internal/node"
	"echonntp/internal/test/fixture"
)

func titlesOn(page string) (titles []string) {
	for _, match := range regexp.MustCompile(`class="title[^>]*>([^<]*)`).FindAllStringSubmatch(page, -1) {
		titles = append(titles, match[1])
	}
	return titles
}

func TestTheFrontPageFollowsEveryGroup(t *testing.T) {
	s := newSite(t)
	var first string
	for i := range groupsInFront + 1 {
		message := fixture.Message(fmt.Sprint("g", i), "Text\n", fmt.Sprint("Subj: T", i), fmt.Sprintf("Date: 2020-01-01 10:%02d:00", 59-i))
		first = s.receive(message)
	}
	front := s.read("/")
	fixture.Equal(t, fmt.Sprint(titlesOn(front)[:2], titlesOn(front)[latestThreads-1], len(titlesOn(front))), "[T0 T1]T2960")
	fixture.Contains(t, front, "All 31 groups")
	fixture.Equal(t, len(titlesOn(s.read("/?groups"))), groupsInFront+1)
	s.receive(fixture.Message("g30", "Reply\n", "ReplyTo: "+first, "Date: 2020-01-02 10:00:00"))
	fixture.Equal(t, fmt.Sprint(titlesOn(s.read("/"))[:2]), "[T30 T0]")
}

func TestGroupsGoByTheirTrueNames(t *testing.T) {
	s := newSite(t)
	msgid := s.receive(fixture.Message("Garden Club", "A word\n"))
	group := "/" + fixture.Must(s.Node.Store.GroupIn("local", "Garden Club")).Name + "/"
	routes := []string{"/", "/?groups", "/?q=word", group, group + msgid + "/", group + "new.atom"}
	for _, route := range routes {
		fixture.Contains(t, s.read(route), ">Garden Club<")
	}
	s.configure("[area.far]")
	fixture.Must(s.Node.Receive(strings.NewReader(fixture.Envelope(fixture.Message("Garden Club", "A word\n"))), node.Arrival{Area: "far"}))
	for _, route := range routes {
		fixture.Contains(t, s.read(route), ">Garden Club (local)<")
	}
	fixture.Equal(t, strings.Count(s.read("/new.atom"), "<entry>"), 1)
	s.configure("[web]\npublic_groups = 'local.*'")
	fixture.Lacks(t, s.read("/"), "(local)")
}

func TestFeedsLinkToTheWebURL(t *testing.T) {
	s := newSite(t)
	s.receive(fixture.Message("other", "Text\n"))
	msgid := s.receive(fixture.Message("general", "Text\n"))
	s.configure("[web]\nurl = 'https://forum.example.org/talk'\npublic_groups = '*'")
	for route, entries := range map[string]int{"/new.atom": 2, "/local.general/new.atom": 1} {
		request := localRequest(route)
		request.Host = "forum.example.org"
		var feed atomFeed
		fixture.OK(t, xml.Unmarshal(s.answer(request).Body.Bytes(), &feed))
		fixture.Equal(t, len(feed.Entries), entries)
		fixture.Equal(t, feed.Links[0].Href, "https://forum.example.org/talk"+route)
		fixture.Equal(t, feed.Entries[0].Link.Href, "https://forum.example.org/talk/local.general/"+msgid+"/")
	}
	fixture.Contains(t, s.read("/robots.txt"), "Disallow: /*?q=\n")
}

func TestPagesAreCompressed(t *testing.T) {
	s := newSite(t)
	s.receive(fixture.Message("general", "Text\n"))
	ask := func(route, accepted, name, value string) *httptest.ResponseRecorder {
		request := localRequest(route)
		request.Header.Set("Accept-Encoding", accepted)
		request.Header.Set(name, value)
		return s.answer(request)
	}
	for _, route := range []string{"/", "/new.atom", "/style.css"} {
		plain, packed := ask(route, "*, gzip;q=0", "Accept", "*/*"), ask(route, "br, GZIP; q=0.5", "Accept", "*/*")
		fixture.Equal(t, string(fixture.Must(io.ReadAll(fixture.Must(gzip.NewReader(packed.Body))))), plain.Body.String())
		fixture.Equal(t, packed.Header().Get("Content-Encoding"), "gzip")
		fixture.Contains(t, fmt.Sprint(plain.Header()["Vary"]), "Accept-Encoding")
		fixture.Equal(t, ask(route, "gzip", "If-None-Match", packed.Header().Get("ETag")).Code, http.StatusNotModified)
		fixture.Equal(t, ask(route, "", "If-None-Match", packed.Header().Get("ETag")).Code, http.StatusOK)
		fixture.Equal(t, ask(route, "gzip", "Range", "bytes=4-10").Body.String(), plain.Body.String()[4:11])
	}
}

func TestAFormWithATokenIsNotCompressed(t *testing.T) {
	r := &request{Forum: newSite(t).Forum, Request: localRequest("/"), w: &response{ResponseWriter: httptest.NewRecorder()}}
	r.Header.Set("Accept-Encoding", "gzip")
	form := &page{htmlType, []byte(strings.Repeat(" ", minCompressed) + `<input type="hidden" value="secret">`)}
	fixture.OK(t, r.compress(form))
	fixture.Contains(t, string(form.content), `   <input type="hidden" value="secret">`)
}
