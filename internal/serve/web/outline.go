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

// ownWordsOf returns a paragraph's first line, unless the paragraph only greets, quotes or brings in a quote.
func ownWordsOf(lines []string) string {
	const maxGreeting, maxAttributionLines = 30, 2
	if len(lines) == 0 {
		return ""
	}
	first := strings.TrimSpace(lines[0])
	switch {
	case len(lines) == 1 && len(first) < maxGreeting && strings.HasSuffix(first, ","):
	case strings.HasPrefix(first, ">"): // an indented quote
	case len(lines) <= maxAttributionLines && bringsInQuote(lines[len(lines)-1]):
	default:
		return first
	}
	return ""
}

// bringsInQuote reports whether a line would be an attribution if a quote followed.
func bringsInQuote(line string) bool {
	return len(line) < maxAttribution && strings.HasSuffix(strings.TrimSpace(line), ":") && isAttribution([]byte(line+"\n>"))
}

// Gist returns what the outline shows of a message.
func (m message) Gist() string {
	if m.NewSubject != "" {
		return gistOf(m.NewSubject)
	}
	for _, b := range m.Blocks {
		if words := ownWordsOf(b.paragraph); words != "" {
			return gistOf(words)
		}
	}
	return ""
}
