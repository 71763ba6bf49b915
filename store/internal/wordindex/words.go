// Package wordindex tells which messages may contain a substring, without reading the messages.
//
// An index lists the words of a run of messages, and the messages that have each word. A text that contains a needle has a
// word that contains each word of the needle. So a search reads the vocabulary, which is far smaller than the text.
// The index only rules messages out. The caller tests the messages that remain.
package wordindex

import (
	"iter"
	"unicode/utf8"
)

// Span is how many message numbers share an index. A message's slot is its number modulo Span.
const Span = 8192

// kind says what part a character plays in words.
type kind byte

const (
	separator kind = iota
	letter
	// wholeWord is a character of Chinese, Japanese or Korean. Those scripts may have no spaces, and a vocabulary of whole
	// sentences would be as large as the text.
	wholeWord
)

// kindOf uses no Unicode tables, since a newer table would not fit the indexes on disk. All white space and all quotation
// marks are separators, so a search may treat them as alike.
func kindOf(c rune) kind {
	switch {
	case 'a' <= c && c <= 'z', '0' <= c && c <= '9', 'A' <= c && c <= 'Z':
		return letter
	case c < 0xC0, c == 0x1680, 0x2000 <= c && c < 0x2C00, 0x3000 <= c && c < 0x3040, c == utf8.RuneError:
		return separator
	case c >= 0x2E80:
		return wholeWord
	}
	return letter
}

// words yields where each word of a text starts and ends.
func words(text []byte) iter.Seq2[int, int] {
	return func(yield func(start, end int) bool) {
		start := 0
		for at := 0; at < len(text); {
			c, size := rune(text[at]), 1
			if c >= utf8.RuneSelf {
				c, size = utf8.DecodeRune(text[at:])
			}
			if k := kindOf(c); k != letter {
				if start < at && !yield(start, at) || k == wholeWord && !yield(at, at+size) {
					return
				}
				start = at + size
			}
			at += size
		}
		if start < len(text) {
			yield(start, len(text))
		}
	}
}

const (
	// wordEnd stands before and after each word of a vocabulary.
	wordEnd = '\n'
	// minPattern is the shortest pattern that is worth looking up. A shorter pattern is in most words.
	minPattern = 3
	// maxPatterns bounds the work for a long needle.
	maxPatterns = 8
)

// Query is what a vocabulary must contain, for a text that contains some needles.
type Query struct{ patterns [][]byte }

// NewQuery returns the query for texts that contain all the needles.
func NewQuery(needles [][]byte) (q Query) {
	for _, needle := range needles {
		if !utf8.Valid(needle) { // such a needle can match half a character
			continue
		}
		for start, end := range words(needle) {
			// A word at an end of the needle may go on in the text.
			var pattern []byte
			if start > 0 {
				pattern = append(pattern, wordEnd)
			}
			pattern = append(pattern, needle[start:end]...)
			if end < len(needle) {
				pattern = append(pattern, wordEnd)
			}
			if len(pattern) >= minPattern && len(q.patterns) < maxPatterns {
				q.patterns = append(q.patterns, pattern)
			}
		}
	}
	return q
}

// IsEmpty reports whether the query can rule out no message.
func (q Query) IsEmpty() bool { return len(q.patterns) == 0 }
