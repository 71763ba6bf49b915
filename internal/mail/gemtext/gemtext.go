// Package gemtext tells the line types of gemtext apart. Stored mail is restored by
// these rules, so a change to what counts as a fence or a link is a change of the disk format.
package gemtext

import (
	"iter"
	"net/url"
	"strings"
	"unicode"
)

// The marks that start a line.
const (
	Fence    = "```"
	LinkMark = "=>"
	ItemMark = "* "
)

// Type is the type of a line.
type Type int

// The line types.
const (
	Text Type = iota
	Link
	Heading
	Item
	Quote
	OpeningFence
	Preformatted
	ClosingFence
)

// IsVerbatim reports whether a line is part of a preformatted block, or one of the block's fences.
func (t Type) IsVerbatim() bool { return t == OpeningFence || t == Preformatted || t == ClosingFence }

// Scanner gives the type of each line of a text in turn. Its zero value is at the start of a text.
type Scanner struct {
	// InBlock says that a preformatted block is open.
	InBlock bool
}

// Scan returns the type of the next line.
func (s *Scanner) Scan(line string) Type {
	isFence := strings.HasPrefix(line, Fence)
	s.InBlock = s.InBlock != isFence
	switch {
	case isFence && s.InBlock:
		return OpeningFence
	case isFence:
		return ClosingFence
	case s.InBlock:
		return Preformatted
	case strings.HasPrefix(line, LinkMark):
		return Link
	case strings.HasPrefix(line, "#"):
		return Heading
	case strings.HasPrefix(line, ItemMark):
		return Item
	case strings.HasPrefix(line, ">"):
		return Quote
	}
	return Text
}

// ScanBytes is Scan for a line that is not to be copied.
func (s *Scanner) ScanBytes(line []byte) Type {
	return s.Scan(string(line[:min(len(line), len(Fence))])) // no mark is longer
}

// Lines yields each line of a text, without its LF, and the line's type.
func Lines(text string) iter.Seq2[string, Type] {
	return func(yield func(string, Type) bool) {
		var scanner Scanner
		for line := range strings.Lines(text) {
			if !yield(strings.TrimSuffix(line, "\n"), scanner.Scan(line)) {
				return
			}
		}
	}
}

// EndsInBlock reports whether a text leaves a preformatted block open.
func EndsInBlock(text string) bool {
	var scanner Scanner
	for line := range strings.Lines(text) {
		scanner.Scan(line)
	}
	return scanner.InBlock
}

// ParseLink splits a link line. The target is empty if the line has only the mark.
func ParseLink(line string) (target, label string) {
	rest := strings.TrimSpace(strings.TrimPrefix(line, LinkMark))
	end := strings.IndexFunc(rest, unicode.IsSpace)
	if end < 0 {
		return rest, ""
	}
	return rest[:end], strings.TrimSpace(rest[end:])
}

// ParseHeading splits a heading line into its level, from 1 to 3, and its text.
func ParseHeading(line string) (level int, text string) {
	level = min(len(line)-len(strings.TrimLeft(line, "#")), 3)
	return level, strings.TrimSpace(line[level:])
}

// FileName returns the name of the attachment that a link's target would lead to, or "" if its escapes are malformed.
func FileName(target string) string {
	name, _ := url.PathUnescape(strings.TrimPrefix(target, "./"))
	return name
}
