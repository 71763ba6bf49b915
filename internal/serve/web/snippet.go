package web

import (
	"bytes"
	"sort"
	"strings"
	"unicode/utf8"

	"echonntp/internal/mail/column"
)

const (
	// lineContext is how many bytes of a matching line are shown on each side of the match.
	lineContext = 110
	// A text is folded one window at a time. Windows overlap by more than any phrase can be long.
	windowSize    = 16 << 10
	windowOverlap = 4 * maxQuery
	// maxQuotedMatches is how many matches in quoted lines are passed over, in search of the author's own words.
	maxQuotedMatches = 20
)

// snippet is the part of a line that a search result shows.
type snippet struct {
	Before, Match, After string
}

// snippetOf returns the first match of a phrase, preferring the author's own lines to quoted lines.
// If only the subject has a phrase, the snippet is the author's first line.
func snippetOf(text []byte, phrases []string) snippet {
	var needles [][]byte
	for _, phrase := range phrases {
		needles = append(needles, column.Needle(phrase))
	}
	var quoted []snippet
	for rest := text; len(quoted) < maxQuotedMatches; {
		start, end, found := firstMatch(rest, needles)
		if !found {
			break
		}
		before := rest[bytes.LastIndexByte(rest[:start], '\n')+1 : start]
		after, next, _ := bytes.Cut(rest[end:], []byte("\n"))
		match := newSnippet(before, rest[start:end], after)
		if !isQuoted(rest[start-len(before) : end]) {
			return match
		}
		quoted, rest = append(quoted, match), next
	}
	if len(quoted) > 0 {
		return quoted[0]
	}
	for line := range bytes.Lines(text[:min(len(text), windowSize)]) {
		if len(bytes.TrimSpace(line)) > 0 && !isQuoted(line) {
			return newSnippet(nil, nil, bytes.TrimSpace(line))
		}
	}
	return snippet{}
}

func isQuoted(line []byte) bool { return bytes.HasPrefix(bytes.TrimSpace(line), []byte(">")) }

// firstMatch returns where a text first has any of the needles.
func firstMatch(text []byte, needles [][]byte) (start, end int, found bool) {
	for from := 0; from < len(text); from += windowSize - windowOverlap {
		from = runeStart(text, from)
		window := text[from:runeStart(text, min(from+windowSize, len(text)))]
		folded := column.Needle(string(window))
		first, size := len(folded), 0
		for _, needle := range needles {
			if at := bytes.Index(folded, needle); at >= 0 && at < first {
				first, size = at, len(needle)
			}
		}
		if size > 0 {
			return from + unfoldedOffset(window, first), from + unfoldedOffset(window, first+size), true
		}
	}
	return 0, 0, false
}

// unfoldedOffset finds an offset by folding ever longer starts of the window, because folding changes lengths.
func unfoldedOffset(window []byte, foldedOffset int) int {
	return sort.Search(len(window), func(size int) bool {
		return len(column.Needle(string(window[:runeStart(window, size)]))) >= foldedOffset
	})
}

func runeStart(text []byte, offset int) int {
	for back := 1; back < utf8.UTFMax && offset > 0 && offset < len(text) && !utf8.RuneStart(text[offset]); back++ {
		offset--
	}
	return offset
}

func newSnippet(before, match, after []byte) snippet {
	s := snippet{Match: string(match)}
	if len(before) > lineContext {
		s.Before, before = "…", before[runeStart(before, len(before)-lineContext):]
	}
	if len(after) > lineContext {
		s.After, after = "…", after[:runeStart(after, lineContext)]
	}
	s.Before = strings.TrimLeft(s.Before+string(before), " \t")
	s.After = strings.TrimRight(string(after)+s.After, " \t\r")
	return s
}
