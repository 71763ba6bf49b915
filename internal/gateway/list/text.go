package list

import (
	"fmt"
	"slices"
	"strings"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/mail/gemtext"
)

// Abridge returns a post's text cut to limit, and then a line for what was cut and for each file.
func Abridge(text string, limit int, files []gateway.File) string {
	lines := gateway.StandIns(files)
	if kept := gemtext.Cut(text, limit); kept != text {
		lines = slices.Insert(lines, 0, fmt.Sprintf("[The rest of this post, %d bytes, is only in Echomail.]", len(text)-len(kept)))
		text = kept
	}
	if len(lines) == 0 {
		return text
	}
	return strings.TrimRight(text, "\r\n") + "\n\n" + strings.Join(lines, "\n") + "\n"
}

// Cut returns the text of a post's cut form. That form is for a subscriber who cannot take the whole post.
func (Set) Cut(post letter.Outgoing) string {
	const maxText, maxNamed = 1000, 5
	named := post.Files[:min(len(post.Files), maxNamed)]
	head := max(sizeOfHead(post.Text), gateway.SizeOfMarkedHead(post.Text))
	text := post.Text[:head] + Abridge(post.Text[head:], maxText, named)
	if more := len(post.Files) - len(named); more > 0 {
		text += fmt.Sprintf("[The attachment list goes on: %d more are only in Echomail.]\n", more)
	}
	return text
}

// sizeOfHead returns where a post's byline ends. The byline is the first paragraph, or the second after a heading.
func sizeOfHead(text string) (size int) {
	paragraphs := strings.SplitAfterN(text, "\n\n", 3)
	for _, paragraph := range paragraphs[:len(paragraphs)-1] {
		size += len(paragraph)
		if strings.HasPrefix(paragraph, "From: ") {
			return size
		}
	}
	return 0
}
