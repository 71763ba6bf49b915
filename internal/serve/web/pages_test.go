package web

import (
	"encoding/xml"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestThreadsAreListedByTheirLatestMessage(t *testing.T) {
	s := newSite(t)
	answered := s.receive(fixture.Message("general", "a\n", "Subj: Answered", "Date: 2026-06-01 10:00:00"))
	s.receive(fixture.Message("general", "b\n", "Subj: Alone", "Date: 2026-06-01 11:00:00"))
	s.receive(fixture.Message("general", "c\n", "From: Bee Example", "ReplyTo: "+answered, "Date: 2026-06-01 12:00:00"))
	first, _, _ := strings.Cut(s.read("/local.general/"), "Alone")
	fixture.Contains(t, first, "Answered", "2 messages", "latest by <bdi>Bee Example")
	fixture.Contains(t, s.read("/"), `href="./local.general/"`, "3 messages", "1 Jun 2026")
}

func TestAMessageOffersWaysToAnswer(t *testing.T) {
	s := newSite(t)
	msgid := s.receive(fixture.Message("general", "Text\n", "Subj: Beans & peas"))
	fixture.Contains(t, s.read("/local.general/"+msgid+"/"), "news:"+msgid+"@echomail.invalid", "In-Reply-To=%3C"+msgid, "subject=Re%3A%20Beans%20%26%20peas")
}

func TestALongThreadIsPaged(t *testing.T) {
	s := newSite(t)
	ids := []string{s.receive(fixture.Message("general", "Number 0.\n"))}
	for i := range messagesPerPage + 1 {
		ids = append(ids, s.receive(fixture.Message("general", fmt.Sprintf("Number %d.\n", i+1), "ReplyTo: "+ids[i])))
	}
	path := "/local.general/" + ids[100] + "/"
	second, first := s.read(path), s.read(path+"?page=1")
	fixture.Contains(t, second, "Page 2 of 2", "Number 100.", "Number 101.", `href="../`+ids[99]+`/">in reply`)
	fixture.Lacks(t, second, "Number 99.", "depth-6")
	fixture.Contains(t, first, "Number 0.", "Number 99.")
	fixture.Lacks(t, first, "Number 100.")
	fixture.Equal(t, s.answer(localRequest(path+"?page=3")).Code, http.StatusNotFound)
}

func TestASearchNeedsEveryPhrase(t *testing.T) {
	s := newSite(t)
	s.receive(fixture.Message("general", "Grüße from the café\n", "Subj: Naïve readers"))
	fixture.Contains(t, s.read("/?q=GR%C3%9CSSE+%22na%C3%AFve+readers%22"), "1 message", "<mark>Grüße</mark> from the café")
	fixture.Contains(t, s.read("/?q=GR%C3%9CSSE+%22readers+na%C3%AFve%22"), "0 messages")
	fixture.Equal(t, s.answer(localRequest("/?q="+strings.Repeat("a+", maxPhrases+1))).Code, http.StatusBadRequest)
}

func TestTheFeedHasTheNewestMessagesFirst(t *testing.T) {
	s := newSite(t)
	var newest string
	for i := range feedEntries + 1 {
		newest = s.receive(fixture.Message("general", "Text\n", fmt.Sprint("Subj: Number ", i)))
	}
	var feed atomFeed
	fixture.OK(t, xml.Unmarshal([]byte(s.read("/local.general/new.atom")), &feed))
	fixture.Equal(t, len(feed.Entries), feedEntries)
	fixture.Equal(t, feed.Entries[0].Link.Href, "http://localhost/local.general/"+newest+"/")
	fixture.Equal(t, feed.Entries[feedEntries-1].Title, "Number 1")
}

func TestEveryRouteAnswersConditionsAndRanges(t *testing.T) {
	s := newSite(t)
	msgid := s.receive(fixture.Message("general", pictureLine+"A word\n"), "notes.txt", "Some longer notes")
	for _, route := range routesOf("local.general", msgid) {
		whole := s.answer(localRequest(route))
		again, part := localRequest(route), localRequest(route)
		again.Header.Set("If-None-Match", whole.Header().Get("ETag"))
		part.Header.Set("Range", "bytes=4-10")
		fixture.Equal(t, fmt.Sprint(route, s.answer(again).Code), fmt.Sprint(route, http.StatusNotModified))
		fixture.Equal(t, route+s.answer(part).Body.String(), route+whole.Body.String()[4:11])
	}
}

func TestOnlyReadingIsAllowed(t *testing.T) {
	request := localRequest("/")
	request.Method = http.MethodPost
	fixture.Equal(t, newSite(t).answer(request).Code, http.StatusMethodNotAllowed)
}
