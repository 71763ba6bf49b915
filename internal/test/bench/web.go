//go:build linux

package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"echonntp/convert"
)

const resultsPerPage = 25

// These patterns find a msgid, or the subject of a thread, in our pages and in public-inbox's.
const (
	ourResult    = `class="title" dir="auto" href="[^"]*/([^/"]+)/"`
	theirResult  = `\d\. <b><a\nhref="([^@"]+)@`
	ourMessage   = `<article id="([^"]+)"`
	theirMessage = `href="\.\./\.\./([^@"]+)@[^/"]+/raw">raw<`
	ourTopic     = `class="title"[^>]*>(?:Re: )?([^<]+)<`
	theirTopic   = `/T/#[tu]">(?:<b>)?(?:Re: )?([^<]+)<`
)

// compareWeb makes the rows of the web pages.
func (b *bench) compareWeb(forum *forum) {
	sites := map[*node]*site{}
	for _, n := range []*node{b.ours, b.other} {
		if n != nil && n.http != "" {
			sites[n] = newSite(b.ctx, n.http)
		}
	}
	var peer *site
	if b.peers {
		peer = b.publicInbox.site()
	}
	compare := func(name string, ours, theirs view) {
		r := b.raceOfNodes(name, func(n *node) *entrant {
			if sites[n] == nil {
				return unable(errNoWeb)
			}
			return sites[n].enter(ours)
		})
		if b.peers {
			r.peerName, r.peer = publicInboxName, peer.enter(theirs)
		}
		b.inTurns(r, 1+b.runs)
	}
	ourSearch := func(word string) string { return "?q=" + word }
	theirSearch := func(word string) string { return fmt.Sprintf("?q=%s&l=%d", word, resultsPerPage) }
	thread, common := forum.typicalThread(), forum.commonWord()

	compare("Web: a page of threads",
		view{pattern: ourTopic, firstOnly: true},
		view{pattern: theirTopic, firstOnly: true})
	b.inTurns(b.raceOfNodes("Web: a page of threads, for a member", enterAsMember), 1+b.runs)
	compare(fmt.Sprintf("Web: a thread of %d messages", len(thread)),
		view{path: thread[0] + "/", pattern: ourMessage, want: thread},
		view{path: strings.Trim(convert.MessageID(thread[0]), "<>") + "/T/", pattern: theirMessage})
	compare("Web: a search for a rare word",
		view{path: ourSearch(rareWord), pattern: ourResult, want: forum.withRareWord},
		view{path: theirSearch(rareWord), pattern: theirResult})
	compare("Web: a search for an absent word",
		view{path: ourSearch(absentWord), pattern: `<h1>0 messages with <i><bdi>(` + absentWord + `)<`},
		view{path: theirSearch(absentWord), pattern: `(?s)<title>(` + absentWord + `) .*\[No results found\]`})
	// Our page lists a thread once if its subject matches, so checkCommonHits compares these hits.
	compare("Web: a search for a common word",
		view{path: ourSearch(common), pattern: `(?s)<bdi>(` + common + `)</bdi></i>.*<mark>`},
		view{path: theirSearch(common), pattern: `(?s)<title>(` + common + `) .*1\. <b><a`})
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
	return member.enter(view{pattern: `>(\d+) unread</a>`})
}

// unable fails in its first run.
func unable(cause error) *entrant {
	return &entrant{run: func() time.Duration { panic(failure{cause}) }}
}

// checkCommonHits compares all the hits of a word, of which a timed page shows only the newest.
// public-inbox finds whole words and we find substrings, so the word must be part of no other word.
func (b *bench) checkCommonHits(word string) {
	theirs := b.publicInbox.hits(word)
	listed := captures(output(b.ours.echonntp("search", "--group", newsgroup, word), ""), listedMsgid)
	agree("All hits of a common word", sortedList(listed), sortedList(theirs))
	site := newSite(b.ctx, b.ours.http)
	counted := captures(site.get(site.group+"?q="+word), `<h1>(\d+) messages? with`)
	agree("The count of a common word's hits", sortedList(counted), fmt.Sprint(len(theirs)))
	b.note("The rare word is in %d messages, and the common word in %d. public-inbox finds the same messages.", rareHits, len(theirs))
}
