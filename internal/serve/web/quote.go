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
			if first == "" && !bringsInQuote(words) {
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

// quotedText writes lines of one depth: prose, and then any patch.
func (m *markup) quotedText(lines []quotedLine) {
	start := m.startOfPatch(lines)
	if start > 0 {
		m.tag(`<p dir="auto">`)
		m.escape(m.marksOf(lines[0]))
		for i, line := range lines[:start] {
			if i > 0 {
				m.lineEnd(lines[i-1].text, m.marksOf(line), line.text)
			}
			m.prose(line.text)
		}
		m.tag("</p>")
	}
	if start < len(lines) {
		m.quotesPatch = true
		m.tag(`<pre tabindex="0">`)
		for _, line := range lines[start:] {
			m.tag("\n") // a browser drops the first line end
			m.escape(m.marksOf(line))
			m.patchLine(line.text, elementOfPatchLine(line.text))
		}
		m.tag("</pre>")
	}
}

// startOfPatch returns the index of a patch's first line, or else len(lines).
// A review quotes a patch in pieces, and a later piece may begin in the middle of a hunk.
func (m *markup) startOfPatch(lines []quotedLine) int {
	isProse := func(line quotedLine) bool { return line.text != "" && strings.IndexAny(line.text, "+- \t") != 0 }
	isChange := func(line quotedLine) bool { return elementOfPatchLine(line.text) != "" }
	start := slices.IndexFunc(lines, func(line quotedLine) bool { return isHunkHeader(line.text) })
	if start < 0 {
		piece := lines
		if end := slices.IndexFunc(lines, func(line quotedLine) bool { return startsSignature(line.text) }); end >= 0 {
			piece = lines[:end]
		}
		if m.quotesPatch && !slices.ContainsFunc(piece, isProse) && slices.ContainsFunc(piece, isChange) {
			return 0
		}
		return len(lines)
	}
	for start > 0 && fileHeader().MatchString(lines[start-1].text) {
		start--
	}
	if !slices.ContainsFunc(lines[:start], isProse) {
		return 0
	}
	return start
}

// marksOf returns the quote marks that are shown before a line. Only mail keeps its marks, since ">" may be a prompt there.
func (m *markup) marksOf(line quotedLine) string {
	if !m.isMail {
		return ""
	}
	return strings.TrimSuffix(line.whole, line.text)
}
