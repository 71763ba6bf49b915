package web

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"regexp"
	"sort"
	"strings"
	"unicode/utf8"

	"echonntp/convert"
	"echonntp/internal/mail/column"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/store"
)

const (
	resultsPerPage = 25
	maxQuery       = 500
	maxPhrases     = 10
	// lineContext is how many bytes of a matching line are shown on each side.
	lineContext = 110
)

var phrase = regexp.MustCompile(`"([^"]+)"|([^\s"]+)`)

func (r *request) query() string { return strings.TrimSpace(mailtext.OneLine(r.URL.Query().Get("q"))) }

type result struct {
	node.Headline
	Line matchingLine
}

type matchingLine struct {
	Before, Match, After string
}

func (r *request) results(groups []store.Folder) (*page, error) {
	var phrases []string
	for _, match := range phrase.FindAllStringSubmatch(r.query(), -1) {
		phrases = append(phrases, match[1]+match[2])
	}
	if len(phrases) == 0 || len(phrases) > maxPhrases || len(r.query()) > maxQuery {
		return nil, refusal{http.StatusBadRequest, fmt.Sprintf("Search for 1 to %d words or phrases, of %d bytes in all.", maxPhrases, maxQuery)}
	}
	hits, err := r.Node.Search(r.Context(), groups, node.Query{Phrases: phrases})
	if err != nil {
		return nil, err
	}
	view := struct {
		Frame   frame
		Total   int
		Results []result
		Pager   pager
	}{Frame: r.frame(r.query()), Total: len(hits)}
	view.Pager, err = r.pager(len(hits), resultsPerPage, 0)
	if err != nil {
		return nil, err
	}
	for _, hit := range hits[view.Pager.from:view.Pager.to] {
		found := result{Headline: r.headline(*hit.Group, hit.Entry)}
		_ = r.Node.WithOriginalOf(*hit.Group, hit.Entry, func(stored *convert.Stored) error { // one that cannot be read shows no line
			found.Line = lineWith(string(stored.Message.Text), phrases)
			return nil
		})
		view.Results = append(view.Results, found)
	}
	return render(r, "results", view)
}

// lineWith returns the first line that has a phrase, one of the author's own before a quoted one. If only the subject has one, it is the first line.
func lineWith(text string, phrases []string) matchingLine {
	var quoted, first matchingLine
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if first.After == "" && !strings.HasPrefix(line, ">") {
			first = around(line, 0, 0)
		}
		for _, phrase := range phrases {
			start, end, found := find(line, column.Needle(phrase))
			if found && !strings.HasPrefix(line, ">") {
				return around(line, start, end)
			}
			if found {
				quoted = cmp.Or(quoted, around(line, start, end))
			}
		}
	}
	return cmp.Or(quoted, first)
}

// find returns where a line has a needle. Folding changes lengths, so the ends are found by folding ever longer starts of the line.
func find(line string, needle []byte) (start, end int, found bool) {
	at := bytes.Index(column.Needle(line), needle)
	if at < 0 {
		return 0, 0, false
	}
	offsetOf := func(folded int) int {
		return sort.Search(len(line), func(size int) bool { return len(column.Needle(line[:runeStart(line, size)])) >= folded })
	}
	return offsetOf(at), offsetOf(at + len(needle)), true
}

func runeStart(text string, offset int) int {
	for offset > 0 && offset < len(text) && !utf8.RuneStart(text[offset]) {
		offset--
	}
	return offset
}

func around(line string, start, end int) matchingLine {
	m := matchingLine{line[:start], line[start:end], line[end:]}
	if start > lineContext {
		m.Before = "…" + line[runeStart(line, start-lineContext):start]
	}
	if len(m.After) > lineContext {
		m.After = mailtext.Truncate(m.After, lineContext) + "…"
	}
	return m
}
