package web

import (
	"strings"

	"echonntp/internal/mail/gemtext"
)

// minOutlined is how many messages a thread needs for an outline.
const minOutlined = 8

// gistOf returns the first words of a text.
func gistOf(text string) string {
	const maxSize = 90
	start := gemtext.Cut(strings.TrimSpace(text), maxSize)
	if len(start) < len(strings.TrimSpace(text)) {
		return strings.TrimSpace(start) + "…"
	}
	return start
}

// ownWordsOf returns a paragraph's first line, unless the paragraph only greets or brings in a quote.
func ownWordsOf(lines []string) string {
	const maxGreeting, maxAttributionLines = 30, 2
	first, last := strings.TrimSpace(lines[0]), strings.TrimSpace(lines[len(lines)-1])
	switch {
	case len(lines) == 1 && len(first) < maxGreeting && strings.HasSuffix(first, ","):
	case len(lines) <= maxAttributionLines && (strings.HasSuffix(last, "wrote:") || strings.HasSuffix(last, "writes:")):
	default:
		return first
	}
	return ""
}

// Gist returns what the outline shows of a message.
func (m message) Gist() string {
	if m.NewSubject != "" {
		return gistOf(m.NewSubject)
	}
	for _, b := range m.Blocks {
		if b.ownWords != "" {
			return gistOf(b.ownWords)
		}
	}
	return ""
}
