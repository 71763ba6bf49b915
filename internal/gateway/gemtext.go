package gateway

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"echonntp/convert"
)

// Fence starts and ends preformatted gemtext.
const Fence = "```"

// ProseLines yields the lines of gemtext that are not preformatted, without their ends.
func ProseLines(text string) iter.Seq[string] {
	return func(yield func(string) bool) {
		preformatted := false
		for line := range strings.Lines(text) {
			if strings.HasPrefix(line, Fence) {
				preformatted = !preformatted
			} else if !preformatted && !yield(strings.TrimSuffix(line, "\n")) {
				return
			}
		}
	}
}

// FirstHeading returns the text of the first heading, or "".
func FirstHeading(text string) string {
	for line := range ProseLines(text) {
		if strings.HasPrefix(line, "#") {
			return strings.TrimSpace(strings.TrimLeft(line, "#"))
		}
	}
	return ""
}

// WithHeading makes sure that subject is the first heading.
func WithHeading(subject, text string) string {
	if subject == "" || FirstHeading(text) == subject {
		return text
	}
	return "# " + subject + "\n\n" + text
}

// Cut returns a start of text within limit: whole lines, else whole words, else whole characters.
func Cut(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	for _, separator := range []byte{'\n', ' '} {
		if end := strings.LastIndexByte(text[:limit], separator); end > limit/2 {
			return text[:end+1]
		}
	}
	return strings.ToValidUTF8(text[:limit], "")
}

// Abridge returns a post's text cut to limit, and then a line for what was cut and for each file.
func Abridge(text string, limit int, files []File) string {
	lines := StandIns(files)
	if kept := Cut(text, limit); kept != text {
		lines = slices.Insert(lines, 0, fmt.Sprintf("[The rest of this post, %d bytes, is only in Echomail.]", len(text)-len(kept)))
		text = kept
	}
	if len(lines) == 0 {
		return text
	}
	return strings.TrimRight(text, "\r\n") + "\n\n" + strings.Join(lines, "\n") + "\n"
}

// WithByline starts a post's text with a line that names its author.
func WithByline(author convert.Author, text string) string {
	return "From: " + author.String() + "\n\n" + text
}
