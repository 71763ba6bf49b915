//go:build linux

package main

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
)

// workload is what some clients do at once.
type workload struct {
	name string
	imap bool
	// fromStart times the connection and the opening of the group too.
	fromStart bool
	scripts   [][]string // the commands of each client
	// gist returns the part of a reply on which the servers must agree.
	gist func(reply string) string
	want answer // of each timed reply
}

const searchBody = "SEARCH BODY, a common word"

func commands(list ...string) [][]string { return [][]string{list} }

// matching keeps what the groups of a pattern match.
func matching(pattern string) func(string) string {
	expression := regexp.MustCompile(pattern)
	return func(reply string) string {
		var gist strings.Builder
		for line := range strings.Lines(reply) {
			if match := expression.FindStringSubmatch(line); match != nil {
				gist.WriteString(strings.Join(match[1:], " ") + "\n")
			}
		}
		return gist.String()
	}
}

// linesExcept keeps whole lines but those that start in a certain way.
func linesExcept(prefixes ...string) func(string) string {
	return func(reply string) string {
		var gist strings.Builder
		for line := range strings.Lines(reply) {
			if !slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(line, prefix) }) {
				gist.WriteString(line)
			}
		}
		return gist.String()
	}
}

// overviewGist leaves out the size and Xref, which count each server's own name.
func overviewGist(reply string) string {
	var gist strings.Builder
	for line := range strings.Lines(reply) {
		if fields := strings.Split(line, "\t"); len(fields) > 7 {
			gist.WriteString(strings.Join(append(fields[:6], fields[7]), "\t") + "\n")
		}
	}
	return gist.String()
}

// structureGist leaves out the order of parameters and the spaces between addresses.
func structureGist(reply string) string {
	var gist strings.Builder
	for line := range strings.Lines(linesExcept(tag)(reply)) {
		words := strings.FieldsFunc(line, func(r rune) bool { return r == ' ' || r == '(' || r == ')' })
		slices.Sort(words)
		gist.WriteString(strings.Join(words, " "))
	}
	return gist.String()
}

func workloads(forum *forum, quick bool) []workload {
	messages := forum.size
	random := rand.New(rand.NewPCG(2, 2))
	articles := func(clients, each int) (scripts [][]string) {
		if quick {
			each /= 10
		}
		for range clients {
			var script []string
			for range each {
				script = append(script, fmt.Sprint("ARTICLE ", 1+random.IntN(messages)))
			}
			scripts = append(scripts, script)
		}
		return scripts
	}
	newest := func(count int) int { return max(messages-count+1, 1) }
	article, fields, found := linesExcept("220 ", "Path:", "Xref:"), linesExcept("221 Header", "221 List"), matching(`^\* SEARCH (.*)`)
	flags := matching(`^\* (\d+) FETCH .*FLAGS \((\\Flagged)?`)
	oneArticle := holds("\r\nMessage-ID: <", 1)
	flagging := func(count int) [][]string {
		return commands(fmt.Sprintf(`UID STORE %d:* +FLAGS (\Flagged)`, newest(count)), fmt.Sprintf(`UID STORE %d:* -FLAGS (\Flagged)`, newest(count)))
	}
	return []workload{
		{"Connect, GROUP, XOVER of the newest 500", false, true, commands(fmt.Sprintf("XOVER %d-%d", newest(500), messages)), overviewGist, hasLines(min(500, messages))},
		{"XOVER of all", false, false, commands("XOVER 1-"), overviewGist, hasLines(messages)},
		{"XHDR Subject of all", false, false, commands("XHDR Subject 1-"), fields, hasLines(messages)},
		{"XPAT Subject over all", false, false, commands("XPAT Subject 1- *" + forum.stem() + "*"), fields, hasLines(len(forum.stemInSubject))},
		{"2,000 ARTICLEs in turn", false, false, articles(1, 2000), article, oneArticle},
		{"50 readers, 200 ARTICLEs each", false, true, articles(50, 200), article, oneArticle},
		{"Login and SELECT", true, true, commands(), matching(`^\* (\d+) EXISTS`), holds(fmt.Sprintf("* %d EXISTS", messages), 1)},
		{"FLAGS of all", true, false, commands("UID FETCH 1:* (FLAGS)"), flags, fetches(messages)},
		{"ENVELOPE and BODYSTRUCTURE of all", true, false, commands("FETCH 1:* (ENVELOPE BODYSTRUCTURE)"), structureGist, fetches(messages)},
		{"Thunderbird's header fields of all", true, false, commands("UID FETCH 1:* (UID RFC822.SIZE FLAGS BODY.PEEK[HEADER.FIELDS " +
			"(From To Cc Bcc Subject Date Message-ID Priority X-Priority References Newsgroups In-Reply-To Content-Type Reply-To)])"), linesExcept("* ", tag), holds("\r\nMessage-ID: <", messages)},
		{"20,000 whole messages", true, false, commands(fmt.Sprintf("FETCH %d:* BODY.PEEK[]", newest(20_000))), linesExcept(tag), holds("\r\nMessage-ID: <", min(20_000, messages))},
		{"SEARCH SUBJECT", true, false, commands("SEARCH SUBJECT " + forum.stem()), found, finds(forum.stemInSubject)},
		{searchBody, true, false, commands("SEARCH BODY " + forum.commonWord), found, finds(forum.commonInText)},
		{"SEARCH BODY, a rare word", true, false, commands("SEARCH BODY " + rareWord), found, finds(forum.rareInText)},
		{"SORT by subject", true, false, commands("UID SORT (SUBJECT) UTF-8 ALL"), matching(`^\* SORT (.*)`), orders(messages)},
		{"THREAD by references", true, false, commands("UID THREAD REFERENCES UTF-8 ALL"), matching(`^\* THREAD (.*)`), orders(messages)},
		{"Flag and unflag 1,000, as the owner", true, false, flagging(1000), flags, fetches(min(1000, messages))},
		{"Flag and unflag one", true, false, flagging(1), flags, fetches(1)},
	}
}
