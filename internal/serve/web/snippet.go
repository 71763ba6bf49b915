package web

import (
	"bytes"
	"regexp"
	"sort"
	"strings"
	"unicode/utf8"

	"echonntp/internal/node/search"
)

const (
	// lineContext is how many bytes of a matching line are shown on each side of the match.
	lineContext = 110
	// A text is folded one window at a time. Windows overlap by more than any phrase can be long.
	windowSize    = 16 << 10
	windowOverlap = 4 * maxQuery
	// maxQuotedMatches is how many matches in quoted lines and attributions are passed over, in search of the author's own words.
	maxQuotedMatches = 20
	// maxAttribution bounds the bytes of "On DATE, NAME wrote:".
	maxAttribution = 400
)

// snippet is the part of a line that a search result shows.
type snippet struct {
	Before, Match, After string
}

// snippetOf returns the first match of a phrase, preferring the author's own lines to quoted lines.
// If the text has no phrase, the snippet is the author's first line. It is never an attribution.
func snippetOf(text []byte, phrases []string) snippet {
	var needles [][]byte
	for _, phrase := range phrases {
		needles = append(needles, search.Fold(phrase))
	}
	var quoted snippet
	for from, tries := 0, 0; tries < maxQuotedMatches; tries++ {
		start, end, found := firstMatch(text[from:], needles)
		if !found {
			break
		}
		start, end = from+start, from+end
		lineStart := bytes.LastIndexByte(text[:start], '\n') + 1
		after, next, _ := bytes.Cut(text[end:], []byte("\n"))
		switch match := newSnippet(text[lineStart:start], text[start:end], after); {
		case isAttribution(text[lineStart:]):
		case !isQuoted(text[lineStart:end]):
			return match
		case quoted.Match == "":
			quoted = match
		}
		from = len(text) - len(next)
	}
	if quoted.Match != "" {
		return quoted
	}
	offset := 0
	for line := range bytes.Lines(text[:runeStart(text, min(len(text), windowSize))]) {
		if len(bytes.TrimSpace(line)) > 0 && !isQuoted(line) && !isAttribution(text[offset:]) {
			return newSnippet(nil, nil, bytes.TrimSpace(line))
		}
		offset += len(line)
	}
	return snippet{}
}

func isQuoted(line []byte) bool { return bytes.HasPrefix(bytes.TrimSpace(line), []byte(">")) }

// attribution matches "On DATE, NAME wrote:", which may be wrapped or quoted, and any line of that kind that leads to a quote.
var attribution = regexp.MustCompile(`^[> \t]*(?:` +
	`(?:On|In article|In message) (?:.*\d.*\n)?(?:.*[ >])?(?:wrote|writes):[ \t\r]*(?:\n|$)|` +
	`(?:(?:Am|Le|El) .*\d.*\n)?.*(?:\bwrote|\bwrites|\bschrieb.*|a écrit|escribió)[\pZ]?:\s*\n>)`)

// isAttribution reports whether a text starts with a line that only says whose words follow.
func isAttribution(text []byte) bool {
	text = text[:min(len(text), maxAttribution)]
	first, rest, _ := bytes.Cut(text, []byte("\n"))
	second, _, _ := bytes.Cut(rest, []byte("\n"))
	// The pattern is slow, and the colon rules out most lines.
	return (endsInColon(first) || endsInColon(second)) && attribution.Match(text)
}

func endsInColon(line []byte) bool { return bytes.HasSuffix(bytes.TrimSpace(line), []byte(":")) }

// firstMatch returns where a text first has any of the needles.
func firstMatch(text []byte, needles [][]byte) (start, end int, found bool) {
	for from := 0; from < len(text); from += windowSize - windowOverlap {
		from = runeStart(text, from)
		window := foldInPieces(text[from:runeStart(text, min(from+windowSize, len(text)))])
		first, size := len(window.folded), 0
		for _, needle := range needles {
			if at := bytes.Index(window.folded, needle); at >= 0 && at < first {
				first, size = at, len(needle)
			}
		}
		if size > 0 {
			// The match starts at its first character, however much white space was folded before that.
			return from + runeStart(window.text, window.unfoldedOffset(first+1)-1), from + window.unfoldedOffset(first+size), true
		}
	}
	return 0, 0, false
}

// window is a part of a text, beside its folded form.
type window struct {
	text, folded []byte
	pieces       []piece
}

// piece is a part of a window's text, and where the piece starts in the text and in the folded form.
type piece struct {
	text               []byte
	start, foldedStart int
}

func foldInPieces(text []byte) window {
	w := window{text: text, folded: make([]byte, 0, len(text))}
	for start := 0; start < len(text); {
		next := piece{firstPiece(text[start:]), start, len(w.folded)}
		w.pieces = append(w.pieces, next)
		w.folded = append(w.folded, search.Fold(string(next.text))...)
		start += len(next.text)
	}
	return w
}

// unfoldedOffset turns an offset above 0 in the folded form into an offset in the text, since folding changes lengths.
// It finds the piece that has the offset, and then folds ever longer starts of that piece.
func (w window) unfoldedOffset(foldedOffset int) int {
	after := sort.Search(len(w.pieces), func(i int) bool { return w.pieces[i].foldedStart >= foldedOffset })
	p := w.pieces[after-1]
	return p.start + sort.Search(len(p.text), func(size int) bool {
		return p.foldedStart+len(search.Fold(string(p.text[:runeStart(p.text, size)]))) >= foldedOffset
	})
}

// firstPiece cuts a text between two ASCII letters, where folding the parts gives the same as folding the whole.
func firstPiece(text []byte) []byte {
	const minPiece = 128
	isLetter := func(c byte) bool { return 'a' <= c && c <= 'z' }
	for end := minPiece; end < len(text); end++ {
		if isLetter(text[end-1]) && isLetter(text[end]) {
			return text[:end]
		}
	}
	return text
}

func runeStart(text []byte, offset int) int {
	for back := 1; back < utf8.UTFMax && offset > 0 && offset < len(text) && !utf8.RuneStart(text[offset]); back++ {
		offset--
	}
	return offset
}

// lineBreak matches where a phrase was wrapped.
var lineBreak = regexp.MustCompile(`\s*\n[\s>]*`)

func newSnippet(before, match, after []byte) snippet {
	s := snippet{Match: string(lineBreak.ReplaceAll(match, []byte(" ")))}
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
