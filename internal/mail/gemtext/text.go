package gemtext

import (
	"iter"
	"strings"
)

// ProseLines yields the lines of gemtext that are not preformatted, without their ends.
func ProseLines(text string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for line, lineType := range Lines(text) {
			if !lineType.IsVerbatim() && !yield(line) {
				return
			}
		}
	}
}

// FirstHeading returns the text of the first heading, or "".
func FirstHeading(text string) string {
	for line, lineType := range Lines(text) {
		if lineType == Heading {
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
