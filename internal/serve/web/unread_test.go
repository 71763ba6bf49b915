package web

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"echonntp/internal/node"
	"echonntp/internal/test/fixture"
	"echonntp/store"
	"echonntp/store/listing"
)

// seenBy returns an S for each message of local.general that has the flag Seen, and a dash for each other message.
func (s *site) seenBy(viewer store.Viewer) (marks string) {
	for _, entry := range fixture.Must(s.Node.Store.List(fixture.Must(s.Node.Store.Folder("", "local.general")), viewer)).All() {
		marks += map[bool]string{true: "S", false: "-"}[entry.Flags&listing.Seen != 0]
	}
	return marks
}

func TestUnreadMarksAreTheAccountsSeenFlags(t *testing.T) {
	s, first := newForum(t)
	answer := s.receive(fixture.Message("general", "Answer\n", "ReplyTo: "+first))
	s.receive(fixture.Message("general", "Other\n", "Subj: Peas"))
	s.receive(fixture.Message("general", "Late\n", "Subj: Leeks"))
	group, thread := fixture.Must(s.Node.Store.Folder("", "local.general")), "/local.general/"+first+"/"
	for _, viewer := range []store.Viewer{{Account: "ann", FileFlags: true}, {Account: "bob"}} {
		session := s.session(viewer.Account)
		fixture.OK(t, s.Node.Store.Update(func(tx *store.Tx) error {
			return tx.Mark(group.ID, viewer, 1, func(e listing.Entry) listing.Entry { e.Flags |= listing.Seen; return e })
		}))
		fixture.Contains(t, s.ask("/", session).Body.String(), `class="unread" href="./local.general/`+answer+`/"`)
		fixture.Contains(t, s.ask("/local.general/", session).Body.String(), `class="unread" href="./`+answer+`/"`, "Mark 3 messages as read", `name="through" value="4"`)
		fixture.Equal(t, s.ask("/local.general/", session, field("Accept-Encoding", "gzip")).Header().Get("Content-Encoding"), "gzip")

		fixture.Lacks(t, s.ask(thread, asAnn).Body.String(), "unread")
		s.ask(thread, session, field("Sec-Purpose", "prefetch"))
		s.ask(thread, session, field("Sec-Fetch-Dest", "image"))
		s.ask(thread, session, func(r *http.Request) { r.Method = http.MethodHead })
		s.ask("/local.general/?read&through=4", session)
		s.ask("/local.general/?read", session, sending("through", "4"), field("Sec-Fetch-Site", "cross-site"))
		fixture.Equal(t, s.seenBy(viewer), "S---")

		page := s.ask(thread, session).Body.String()
		fixture.Contains(t, page, `href="#`+answer+`">First unread`)
		fixture.Equal(t, strings.Count(page, `class="unread"`), 1)
		fixture.Equal(t, s.seenBy(viewer), "SS--")
		fixture.Lacks(t, s.ask(thread, session).Body.String(), "unread")

		fixture.Equal(t, s.ask("/local.general/?read", session, sending("through", "3")).Code, http.StatusSeeOther)
		fixture.Equal(t, s.seenBy(viewer), "SSS-")
	}
}

// BenchmarkAMembersPages reads a group of 100,000 messages, in threads of ten.
func BenchmarkAMembersPages(b *testing.B) {
	s, _ := newForum(b)
	var roots []string
	for range 50 {
		batch := s.Node.NewBatch(nil)
		for i := range 2000 {
			fields := []string{fmt.Sprint("Subj: Thread ", len(roots))}
			if i%10 > 0 {
				fields = []string{fmt.Sprint("Subj: Re: Thread ", len(roots)-1), "ReplyTo: " + roots[len(roots)-1]}
			}
			message := fixture.Message("general", fmt.Sprint("Some words, number ", i, "\n"), fields...)
			if i%10 == 0 {
				roots = append(roots, fixture.MsgID(message))
			}
			fixture.OK(b, batch.Receive(strings.NewReader(fixture.Envelope(message)), node.Arrival{Area: "local"}))
		}
		fixture.Must(batch.Commit())
		batch.Discard()
	}
	for _, name := range []string{"ann", "bob"} {
		session, next := s.session(name), 0
		s.ask("/local.general/", session)
		measure := func(page string, path func() string) {
			b.Run(name+"/"+page, func(b *testing.B) {
				for b.Loop() {
					fixture.Equal(b, s.ask(path(), session).Code, http.StatusOK)
				}
			})
		}
		measure("front", func() string { return "/" })
		measure("threads", func() string { return "/local.general/" })
		measure("read thread", func() string { return "/local.general/" + roots[0] + "/" })
		measure("unread thread", func() string { next++; return "/local.general/" + roots[next%len(roots)] + "/" })
	}
}
