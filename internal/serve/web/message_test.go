package web

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestAThreadInEitherOrder(t *testing.T) {
	s := newSite(t)
	post := func(hour int, fields ...string) string {
		return s.receive(fixture.Message("general", fmt.Sprintf("Hour %d\n", hour), append(fields, fmt.Sprintf("Date: 2026-06-01 %02d:00:00", hour))...))
	}
	first := post(1)
	early := post(2, "ReplyTo: "+first)
	post(4, "ReplyTo: "+early)
	post(3, "ReplyTo: "+first)
	for query, want := range map[string]string{"": "Hour 1,Hour 2,Hour 4,Hour 3", "?order=date": "Hour 1,Hour 2,Hour 3,Hour 4"} {
		page := s.read("/local.general/" + first + "/" + query)
		fixture.Equal(t, strings.Join(regexp.MustCompile(`Hour \d`).FindAllString(page, -1), ","), want)
		fixture.Equal(t, strings.Contains(page, "depth-1"), query == "")
		fixture.Equal(t, strings.Contains(page, `href="#`+early+`">in reply`), query != "")
		fixture.Lacks(t, page, "Outline")
	}
}

func TestALongThreadHasAnOutlineAndKeepsItsOrder(t *testing.T) {
	s := newSite(t)
	first := s.receive(fixture.Message("general", "Question\n"))
	answer := func(number int) {
		s.receive(fixture.Message("general", fmt.Sprintf("Hello Ann,\n\nAnn wrote:\n> Question\n\nAnswer %d\n", number), "ReplyTo: "+first))
	}
	for number := range messagesPerPage {
		answer(number)
	}
	path := "/local.general/" + first + "/?order=date"
	page := s.read(path)
	fixture.Contains(t, page, "Outline of this page", "<bdi>Answer 7</bdi></a>", `href="?page=2&amp;order=date"`)
	fixture.Equal(t, strings.Count(page, `<li class="depth-0">`), messagesPerPage)
	answer(messagesPerPage)
	fixture.Contains(t, s.read(path+"&page=2"), "102 messages", `/?order=date">in reply`)
}

func TestASubjectIsShownWhereItChanges(t *testing.T) {
	s := newSite(t)
	first := s.receive(fixture.Message("general", "Text\n", "Subj: Beans"))
	last := first
	for _, subject := range []string{"Re: Beans", "Peas", "Re: Peas", "Re: Beans"} {
		last = s.receive(fixture.Message("general", "Text\n", "Subj: "+subject, "ReplyTo: "+last))
	}
	var shown []string
	for _, match := range regexp.MustCompile(`class="subject"[^>]*>([^<]*)`).FindAllStringSubmatch(s.read("/local.general/"+first+"/"), -1) {
		shown = append(shown, match[1])
	}
	fixture.Equal(t, strings.Join(shown, ","), "Peas,Re: Beans")
}
