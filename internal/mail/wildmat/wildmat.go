// Package wildmat matches the patterns of RFC 3977 section 4, with the bracket
// classes and backslash escapes that newsreaders also send. A match costs at
// most the length of the pattern times the length of the text.
package wildmat

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// maxLength is the size limit of a wildmat, in bytes.
const maxLength = 1000

// item matches one character, or as a star any number of them.
type item struct {
	ascii   [2]uint64
	ranges  [][2]rune // beyond ASCII
	negated bool
	star    bool
}

func (it *item) add(low, high rune) {
	for r := low; r <= min(high, utf8.RuneSelf-1); r++ {
		it.ascii[r>>6] |= 1 << (r & 63)
	}
	if high >= utf8.RuneSelf {
		it.ranges = append(it.ranges, [2]rune{low, high})
	}
}

// width returns the size of the first character of text if it matches, else 0.
func (it *item) width(text []byte) int {
	if c := text[0]; c < utf8.RuneSelf {
		if (it.ascii[c>>6]>>(c&63)&1 == 1) != it.negated {
			return 1
		}
		return 0
	}
	return it.wideWidth(text)
}

func (it *item) wideWidth(text []byte) int {
	r, size := utf8.DecodeRune(text)
	if slices.ContainsFunc(it.ranges, func(span [2]rune) bool { return span[0] <= r && r <= span[1] }) != it.negated {
		return size
	}
	return 0
}

// Pattern is one pattern of a wildmat.
type Pattern struct {
	items    []item
	excludes bool
	required []byte // its longest run of plain ASCII, which is quick to look for
}

// Wildmat is a list of patterns, of which the last that matches decides.
type Wildmat []Pattern

// Compile reads patterns separated by commas. One that starts with "!" excludes.
func Compile(text string) (Wildmat, error) {
	var patterns Wildmat
	for more := true; more; {
		body, excludes := strings.CutPrefix(text, "!")
		pattern, rest, err := parse(body, true)
		if err != nil {
			return nil, err
		}
		pattern.excludes = excludes
		patterns = append(patterns, pattern)
		text, more = strings.CutPrefix(rest, ",")
	}
	return patterns, nil
}

// CompileOne reads a single pattern, in which commas and "!" are ordinary characters.
func CompileOne(text string) (Pattern, error) {
	pattern, _, err := parse(text, false)
	return pattern, err
}

func parse(text string, stopAtComma bool) (pattern Pattern, rest string, err error) {
	if len(text) > maxLength {
		return Pattern{}, "", fmt.Errorf("it is longer than the limit of %d bytes", maxLength)
	}
	var run []byte
	for text != "" && (!stopAtComma || text[0] != ',') {
		var it item
		before := run
		run = nil
		switch text[0] {
		case '*':
			it.star, text = true, text[1:]
		case '?':
			it.negated, text = true, text[1:]
		case '[':
			if text, err = it.parseClass(text[1:]); err != nil {
				return Pattern{}, "", err
			}
		default:
			if text[0] == '\\' && len(text) > 1 {
				text = text[1:]
			}
			r, size := utf8.DecodeRuneInString(text)
			it.add(r, r)
			text = text[size:]
			if r < utf8.RuneSelf {
				run = before
				run = append(run, byte(r))
			}
		}
		if len(run) > len(pattern.required) {
			pattern.required = run
		}
		pattern.items = append(pattern.items, it)
	}
	if len(pattern.items) == 0 {
		return Pattern{}, "", errors.New("a pattern is empty")
	}
	return pattern, text, nil
}

func (it *item) parseClass(text string) (rest string, err error) {
	text, it.negated = strings.CutPrefix(text, "^")
	// A "]" that comes first is a member.
	end := strings.IndexByte(text[min(1, len(text)):], ']') + 1
	if end == 0 {
		return "", errors.New(`a "[" is never closed`)
	}
	for members := []rune(text[:end]); len(members) > 0; {
		if len(members) >= 3 && members[1] == '-' {
			it.add(members[0], members[2])
			members = members[3:]
		} else {
			it.add(members[0], members[0])
			members = members[1:]
		}
	}
	return text[end+1:], nil
}

// Match reports whether the wildmat selects name.
func (w Wildmat) Match(name string) bool {
	for _, pattern := range slices.Backward(w) {
		if pattern.Match([]byte(name)) {
			return !pattern.excludes
		}
	}
	return false
}

// Match reports whether the pattern matches the whole of text.
func (p Pattern) Match(text []byte) bool {
	if !bytes.Contains(text, p.required) {
		return false
	}
	// Only the latest star ever needs to take more.
	next, afterStar := 0, -1
	var starText []byte
	for len(text) > 0 {
		if next < len(p.items) {
			it := &p.items[next]
			if it.star {
				next, afterStar, starText = next+1, next+1, text
				continue
			}
			if width := it.width(text); width > 0 {
				next, text = next+1, text[width:]
				continue
			}
		}
		if afterStar < 0 || afterStar == len(p.items) {
			return afterStar >= 0
		}
		_, size := utf8.DecodeRune(starText)
		starText = starText[size:]
		next, text = afterStar, starText
	}
	return !slices.ContainsFunc(p.items[next:], func(it item) bool { return !it.star })
}
