//go:build linux

package main

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"echonntp/convert"
)

const (
	resultsPerPage = 25

	membersPage  = "Web: a page of threads, for a member"
	commonSearch = "Web: a search for a common word"
)

// These patterns find a msgid, or the subject of a thread, in our pages and in public-inbox's.
const (
	ourResult    = `class="title" dir="auto" href="[^"]*/([^/"]+)/"`
	theirResult  = `\d\. <b><a\nhref="([^@"]+)@`
	ourMessage   = `<article id="([^"]+)"`
	theirMessage = `href="\.\./\.\./([^@"]+)@[^/"]+/raw">raw</a>\)`
	ourTopic     = `class="title"[^>]*>(?:Re: )?([^<]+)<`
	theirTopic   = `/T/#[tu]">(?:<b>)?(?:Re: )?([^<]+)<`
)

// ourHeading is the pattern for the count on a page of results. Older releases put the word in quotation marks.
func ourHeading(hits int, word string) string {
	return fmt.Sprintf(`<h1>%d messages with (?:<i>|“)<bdi>(%s)<`, hits, word)
}

// compareWeb makes the rows of the web pages.
func (b *bench) compareWeb(forum *forum) {
	sites := map[*node]*site{}
	for _, n := range []*node{b.ours, b.other} {
		if n != nil && n.http != "" {
			sites[n] = newSite(b.ctx, n.http)
		}
	}
	var peer *site
	if b.publicInbox != nil {
		peer = b.publicInbox.site()
	}
	compare := func(name string, ours, theirs view) {
		if !b.wantsRow(name) {
			return
		}
		r := b.raceOfNodes(name, func(n *node) *entrant {
			if sites[n] == nil {
				return unable(errNoWeb)
			}
			return sites[n].enter(ours)
		})
		if peer != nil {
			r.peerName, r.peer = publicInboxName, peer.enter(theirs)
		}
		b.inTurns(r, 1+b.runs)
	}
	ourSearch := func(word string) string { return "?q=" + word }
	theirSearch := func(word string) string { return fmt.Sprintf("?q=%s&l=%d", word, resultsPerPage) }
	thread, common := forum.typicalThread(), forum.commonWord

	compare("Web: a page of threads",
		view{pattern: ourTopic, firstOnly: true, want: []string{forum.newestTopic}},
		view{pattern: theirTopic, firstOnly: true})
	if b.wantsRow(membersPage) {
		b.inTurns(b.raceOfNodes(membersPage, enterAsMember), 1+b.runs)
	}
	compare(fmt.Sprintf("Web: a thread of %d messages", len(thread)),
		view{path: thread[0] + "/", pattern: ourMessage, want: thread},
		view{path: strings.Trim(convert.MessageID(thread[0]), "<>") + "/T/", pattern: theirMessage, want: thread})
	compare("Web: a search for a rare word",
		view{path: ourSearch(rareWord), pattern: ourResult, want: forum.withRareWord},
		view{path: theirSearch(rareWord), pattern: theirResult, want: forum.withRareWord})
	compare("Web: a search for an absent word",
		view{path: ourSearch(absentWord), pattern: ourHeading(0, absentWord)},
		view{path: theirSearch(absentWord), pattern: `<title>(` + absentWord + `) - search results<`, status: http.StatusNotFound})
	// Our page lists a thread once if its subject matches, so checkCommonHits compares these hits.
	compare(commonSearch,
		view{path: ourSearch(common), pattern: ourHeading(len(forum.withCommon), common) + `(?s).*<mark>`},
		view{path: theirSearch(common), pattern: `(?s)<title>(` + common + `) .*1\. <b><a`})
	if b.wantsRow(commonSearch) {
		b.checkCommonHits(forum)
	}
}

var errNoWeb = errors.New("it serves no web pages")

// enterAsMember logs in, and then times the page of threads with the member's unread counts.
func enterAsMember(n *node) *entrant {
	if n.http == "" {
		return unable(errNoWeb)
	}
	member := newSite(n.ctx, n.http)
	if err := attempt(member.logIn); err != nil {
		return unable(err)
	}
	return member.enter(view{pattern: `(?s)>Mark (\d+) messages as read<.* unread</a>`, want: []string{fmt.Sprint(n.messages)}})
}

// unable fails in its first run.
func unable(cause error) *entrant {
	return &entrant{run: func() time.Duration { panic(failure{cause}) }}
}

// checkCommonHits checks all the hits of the common word, of which a timed page shows only the newest.
func (b *bench) checkCommonHits(forum *forum) {
	want := sortedList(forum.withCommon)
	listed := captures(output(b.ours.echonntp("search", "--group", newsgroup, forum.commonWord), ""), listedMsgid)
	expect("Our hits of a common word", sortedList(listed), want)
	if b.publicInbox != nil {
		expect("public-inbox's hits of a common word", sortedList(b.publicInbox.hits(forum.commonWord)), want)
		b.note("public-inbox finds the same messages as we do.")
	}
}
