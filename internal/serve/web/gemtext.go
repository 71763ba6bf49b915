package web

import (
	"html/template"
	"strings"
	"unicode"

	"echonntp/internal/mail/gemtext"
	"echonntp/internal/sys/lazy"
)

var preprocessorLine = lazy.Regexp(`^# +(?:include *[<"]|(?:define|undef|ifn?def) +[A-Z_]{2}|endif\b|pragma )`)

// parser turns gemtext into blocks.
type parser struct {
	markup
	link func(target, label string) block
	// namesHeadings lets a fragment lead to a heading. Only one message of a page can have that.
	namesHeadings bool
}

func (p *parser) parse(text string) (blocks []block) {
	for text != "" {
		var b block
		if b, text = p.next(text); b.Kind != "" {
			blocks = append(blocks, b)
		}
	}
	return blocks
}

// cutLine returns a text's first line without its end, and the other lines.
func cutLine(text string) (line, rest string) {
	line, rest, _ = strings.Cut(text, "\n")
	return strings.TrimRight(line, "\r"), rest
}

func isBlank(line string) bool { return strings.TrimSpace(line) == "" }

func typeOf(line string) gemtext.Type { return new(gemtext.Scanner).Scan(line) }

// next returns the block at the start of a text, and the rest of the text. A blank line gives a block without a Kind.
func (p *parser) next(text string) (block, string) {
	line, rest := cutLine(text)
	if size := max(patchSize(text), diffstatSize(text)); size > 0 {
		return block{Kind: "pre", HTML: p.preformatted(text[:size])}, text[size:]
	}
	switch lineType := typeOf(line); {
	case isBlank(line):
		return block{}, rest
	case lineType == gemtext.OpeningFence:
		return p.fenced(text)
	case lineType == gemtext.Quote:
		lines, rest := linesOfType(text, gemtext.Quote)
		return block{Kind: "html", HTML: p.quote(lines)}, rest
	case lineType == gemtext.Link:
		return p.linkLine(line), rest
	case lineType == gemtext.Item && !p.isMail:
		lines, rest := linesOfType(text, gemtext.Item)
		return block{Kind: "html", HTML: p.list(lines)}, rest
	case p.isHeading(line):
		level, heading := gemtext.ParseHeading(line)
		b := block{Kind: line[:level], HTML: p.lines([]string{heading}), paragraph: []string{heading}}
		if p.namesHeadings {
			b.ID = fragmentOf(heading)
		}
		return b, rest
	}
	lines := []string{line}
	for p.continuesParagraph(rest) {
		line, rest = cutLine(rest)
		lines = append(lines, line)
	}
	return block{Kind: "text", HTML: p.lines(lines), paragraph: lines}, rest
}

func (p *parser) continuesParagraph(text string) bool {
	line, _ := cutLine(text)
	lineType := typeOf(line)
	isText := lineType == gemtext.Text || lineType == gemtext.Heading && !p.isHeading(line) || lineType == gemtext.Item && p.isMail
	return isText && !isBlank(line) && !startsPatch(text) && !isDiffstat(line)
}

// isHeading asks for a space after the marks, though gemtext does not. Without the space, "#include" or "#1" is far likelier.
func (p *parser) isHeading(line string) bool {
	if p.isMail || typeOf(line) != gemtext.Heading || strings.Trim(line, "# \t") == "" {
		return false
	}
	level, _ := gemtext.ParseHeading(line)
	return (line[level] == ' ' || line[level] == '\t') && !preprocessorLine().MatchString(line)
}

// fragmentOf returns "what-helped" for the heading "What helped?".
func fragmentOf(heading string) string {
	const maxSize = 80
	words := strings.FieldsFunc(gemtext.Cut(heading, maxSize), func(r rune) bool { return !unicode.In(r, unicode.L, unicode.M, unicode.N) })
	return strings.ToLower(strings.Join(words, "-"))
}

func linesOfType(text string, wanted gemtext.Type) (lines []string, rest string) {
	for {
		line, rest := cutLine(text)
		if typeOf(line) != wanted {
			return lines, text
		}
		lines, text = append(lines, line), rest
	}
}

// fenced takes the preformatted block at the start of a text.
func (p *parser) fenced(text string) (block, string) {
	opening, body := cutLine(text)
	content, rest := body, ""
	for left := body; left != ""; {
		line, after := cutLine(left)
		if strings.HasPrefix(line, gemtext.Fence) {
			content, rest = body[:len(body)-len(left)], after
			break
		}
		left = after
	}
	if p.isMail {
		return block{Kind: "pre", HTML: p.preformatted(text[:len(text)-len(rest)])}, rest
	}
	return block{Kind: "pre", Label: strings.TrimSpace(opening[len(gemtext.Fence):]), HTML: p.preformatted(content)}, rest
}

// linkLine shows the line as it was written, if the link cannot be followed or the line may be mail's own arrow.
func (p *parser) linkLine(line string) block {
	if target, label := gemtext.ParseLink(line); target != "" {
		if b := p.link(target, label); b.Kind != "" && (!p.isMail || b.isFile) {
			return b
		}
	}
	return block{Kind: "text", HTML: p.lines([]string{line})}
}

// notice is a paragraph of the forum's own.
func notice(text string) block {
	return block{Kind: "text", HTML: template.HTML(template.HTMLEscapeString(text))}
}
