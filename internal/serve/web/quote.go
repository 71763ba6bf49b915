package web

import (
	"html/template"
	"slices"
	"strings"
)

const (
	// maxQuoteDepth is where nesting stops. Deeper quotes keep their marks.
	maxQuoteDepth = 5
	// A quote with more lines or bytes than these is folded.
	maxOpenLines, maxOpenBytes = 12, 1200
)

// quotedLine is a line, split after the quote marks that have been read so far.
type quotedLine struct {
	whole, text string
}

func (l quotedLine) isQuote() bool { return strings.HasPrefix(l.text, ">") }

// quote writes lines that all start with a quote mark.
func (m *markup) quote(lines []string) template.HTML {
	quoted := make([]quotedLine, len(lines))
	size, filled, first := 0, 0, ""
	for i, line := range lines {
		quoted[i] = quotedLine{line, line}
		if words := strings.TrimLeft(line, "> \t"); words != "" {
			size, filled = size+len(words), filled+1
			if first == "" {
				first = words
			}
		}
	}
	const foldSize = 200
	folds := (filled > maxOpenLines || size > maxOpenBytes) && m.affords(foldSize)
	if folds {
		m.tag(`<details class="fold"><summary>` + count(filled, "quoted line") + ` <bdi>`)
		m.escape(gistOf(first))
		m.tag("</bdi></summary>")
	}
	m.blockquote(quoted, 1)
	if folds {
		m.tag("</details>")
	}
	return m.take()
}

// blockquote takes one mark from each line, and writes the lines as paragraphs, patches and deeper quotes.
func (m *markup) blockquote(lines []quotedLine, depth int) {
	for i := range lines {
		lines[i].text = strings.TrimPrefix(lines[i].text[len(">"):], " ")
	}
	if depth == 1 {
		m.tag(`<blockquote dir="auto">`)
	} else {
		m.tag("<blockquote>")
	}
	const nestingSize = len(`<blockquote><p dir="auto"></p></blockquote>`)
	for len(lines) > 0 {
		isDeeper := lines[0].isQuote()
		end := slices.IndexFunc(lines, func(line quotedLine) bool { return line.isQuote() != isDeeper })
		if end < 0 {
			end = len(lines)
		}
		if isDeeper && depth < maxQuoteDepth && m.affords(nestingSize) {
			m.blockquote(lines[:end], depth+1)
		} else {
			m.quotedText(lines[:end])
		}
		lines = lines[end:]
	}
	m.tag("</blockquote>")
}

// quotedText writes lines of one depth. A review quotes a patch in pieces, so a piece counts as a patch if it has a hunk's header.
func (m *markup) quotedText(lines []quotedLine) {
	isPatch := slices.ContainsFunc(lines, func(line quotedLine) bool { return isHunkHeader(line.text) })
	opening, between, closing := `<p dir="auto">`, "<br>", "</p>"
	if isPatch {
		opening, between, closing = "<pre tabindex=\"0\">\n", "\n", "</pre>"
	}
	m.tag(opening)
	for i, line := range lines {
		if i > 0 {
			m.tag(between)
		}
		if m.keepsQuoteMarks {
			m.escape(strings.TrimSuffix(line.whole, line.text))
		}
		if isPatch {
			m.patchLine(line.text, elementOfPatchLine(line.text))
		} else {
			m.prose(line.text)
		}
	}
	m.tag(closing)
}
