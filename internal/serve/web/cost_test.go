package web

import (
	"context"
	"fmt"
	"io"
	"strings"
	"testing"

	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
)

func gemtextTokens() []string {
	return []string{
		"\n", "a", "é", " ", "word ", "#a\n", "# a\n", "* a\n", ">", "> word\n", "```\n", "=> a\n", "=> http://a/", "=> notes.txt\n", `"`, "<", "\r\n",
		">>>>>a\n", "http://a ", "www.a", ")", "news:", "@@ -1,99999 +1,99999 @@\n", "--- a\n", "+++ a\n", "+\n", "-\n", "diff --git a\n",
		"=> data:image/png,a\n", "=> data:,", "=> ../", "=> #a\n", " a | 1 +\n", "> @@ -1 +1 @@\n", "> a wrote:\n",
	}
}

func TestCostOfEveryRoute(t *testing.T) {
	s, groups := newSite(t), 0
	cost.Check(t, cost.Format{
		Tokens: gemtextTokens(),
		// The pages are made of the input several times over, and an element of a template allocates a few kilobytes.
		MaxAllocated: 1000, MaxWritten: 50,
		Prepare: func(input string) func(io.Writer) {
			groups++
			group := fmt.Sprint("g", groups)
			msgid := s.receive(fixture.Message(group, pictureLine+input+"word\n"), "notes.txt", "notes")
			return func(out io.Writer) {
				for _, route := range routesOf("local."+group, msgid) {
					_, _ = io.WriteString(out, s.read(route))
				}
			}
		},
	})
}

func TestCostOfTheFrontRoutes(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{"word ", "On 1, a wrote:\n", "’"}, MaxAllocated: 1000, MaxWritten: 40,
		Prepare: func(input string) func(io.Writer) {
			s := newSite(t)
			s.receive(fixture.Message("general", input+"word\n"))
			return func(out io.Writer) {
				for _, route := range []string{"/", "/?groups", "/new.atom", "/?q=%22word+word%22", "/?q=from:a", "/robots.txt"} {
					_, _ = io.WriteString(out, s.read(route))
				}
			}
		},
	})
}

func TestCostOfForms(t *testing.T) {
	s, parent := newForum(t)
	session, reply := s.session("bob"), "/local.general/"+parent+"/?reply"
	cost.Check(t, cost.Format{
		Tokens: []string{"a", `"`, "\r\n", "# a\n", "> a\n", "=> a\n", "\xff"}, MaxAllocated: 1000, MaxWritten: 50,
		Prepare: func(input string) func(io.Writer) {
			preview, login := uploading("subject", "Peas", "text", input, "@a", input, "preview", "1"), sending("name", input, "next", input)
			quote := sending("text", input, "through", input, "quote", "1")
			return func(out io.Writer) {
				_, _ = fmt.Fprint(out, s.ask(compose, asAnn, preview).Body, s.ask(compose, preview).Body, s.ask("/login", login).Body)
				_, _ = fmt.Fprint(out, s.ask("/logout", quote).Body)
				for _, route := range []string{"/?login", "/local.general/?read", reply} {
					_, _ = fmt.Fprint(out, s.ask(route, session, quote).Body)
				}
			}
		},
	})
}

func TestCostOfJoining(t *testing.T) {
	s := newSite(t)
	key, session := s.inviteSam(), s.session("ann")
	cost.Check(t, cost.Format{
		Tokens: []string{"a", "1", "a ", ".", `"`, "<", "=?utf-8?q?a?=", "\u200b", "\ufdfa", "\xff"}, MaxAllocated: 100, MaxWritten: 1,
		Prepare: func(input string) func(io.Writer) {
			input = input[:len(input)/16] // a longer form is refused unread
			// The brackets get the name refused, so the invitation stays open.
			named := sending("key", key, "full_name", input+"[]", "password", goodPassword, "again", goodPassword)
			guessed := sending("key", key, "full_name", "[]", "old", "wrong", "password", input, "again", input)
			return func(out io.Writer) {
				_, _ = fmt.Fprint(out, s.ask("/invite", sending("key", input)).Body, s.ask("/invite", named).Body)
				_, _ = fmt.Fprint(out, s.ask("/invite", guessed).Body, s.ask("/account", session, guessed).Body)
			}
		},
	})
}

func TestCostOfSnippets(t *testing.T) {
	cost.Check(t, cost.Format{Tokens: gemtextTokens(), Prepare: cost.Reading(func(input string, out io.Writer) {
		_, _ = fmt.Fprint(out, snippetOf([]byte(input+"needle"), []string{"absent", "word", "needle"}))
	})})
}

func TestAPageIsBoundedInElementsAndBytes(t *testing.T) {
	for _, token := range []string{"# a\n", `"`} {
		s := newSite(t)
		first := s.receive(fixture.Message("general", strings.Repeat(token, 400_000)))
		for i := range 60 {
			s.receive(fixture.Message("general", strings.Repeat(token, 12_000), "ReplyTo: "+first, fmt.Sprint("Subj: ", i)))
		}
		page := s.read("/local.general/" + first + "/")
		if headings := strings.Count(page, "<h3"); headings > 14_000 || len(page) > 2_300_000 {
			t.Errorf("a thread of %q made %d headings and %d bytes", token, headings, len(page))
		}
		fixture.Equal(t, strings.Count(page, "The rest is in the raw mail"), 1)
		fixture.Equal(t, strings.Count(page, "Read the rest of this long message"), 60)
	}
}

func TestMarkupStopsWhenItsBytesAreSpent(t *testing.T) {
	const spare = 1000
	for _, token := range []string{"www.a ", "@@ -1 +1 @@\n", ">>>>>a\n>\n"} {
		size := func(spare int) int {
			p := parser{markup: markup{spare: spare}}
			return len(p.parse(strings.Repeat(token, 1000))[0].Element())
		}
		if added := size(spare) - size(0); added <= 0 || added > spare {
			t.Errorf("the markup of %q added %d bytes", token, added)
		}
	}
}

func TestOnlyAMessagesOwnPageListsAllOfItsFiles(t *testing.T) {
	s := newSite(t)
	var files []string
	for i := range 999 {
		files = append(files, fmt.Sprint(i, ".bin"), "x")
	}
	msgid := s.receive(fixture.Message("general", "Files\n"), files...)
	feed := s.read("/local.general/new.atom")
	fixture.Equal(t, strings.Count(feed, "1 byte"), maxFilesInPassing)
	fixture.Contains(t, feed, "Read the rest")
	fixture.Equal(t, strings.Count(s.read("/local.general/"+msgid+"/"), "1 byte"), 999)
}

func TestALongTextWaitsForItsTurnButADownloadNeedsNone(t *testing.T) {
	s := newSite(t)
	msgid := s.receive(fixture.Message("general", strings.Repeat("A line.\n", 40_000)), "notes.txt", "notes")
	release := fixture.Must(s.Node.Texts.Take(t.Context(), 1<<40))
	defer release()
	fixture.Equal(t, s.read("/local.general/"+msgid+"/notes.txt"), "notes")

	ctx, leave := context.WithCancel(t.Context())
	answered := make(chan string)
	go func() {
		answered <- s.answer(localRequest("/local.general/" + msgid + "/").WithContext(ctx)).Body.String()
	}()
	fixture.Eventually(t, "the page to be begun", func() bool { return len(s.membersTurns.pages) == 1 })
	leave()
	fixture.Equal(t, <-answered, "")
}

func TestStrangersCannotTakeTheMembersTurns(t *testing.T) {
	s := newSite(t)
	s.configure("[web]\npublic_groups = '*'")
	for range pagesAtOnce {
		s.strangersTurns.pages <- struct{}{}
	}
	request := localRequest("/")
	asAnn(request)
	fixture.Equal(t, s.answer(request).Code, 200)
}
