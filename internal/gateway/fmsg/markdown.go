package fmsg

import (
	"io"
	"slices"
	"strings"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/parser"
	"github.com/yuin/goldmark/text"
	"github.com/yuin/goldmark/util"

	"echonntp/internal/sys/lazy"
)

const (
	// maxMarkdown bounds the parser's memory, which is hundreds of times the text's size.
	maxMarkdown = 64 << 10
	// The parser's time grows with the square of a paragraph's inline marks, and with the depth of quotes and lists.
	maxInlineMarks = 2000
	maxNesting     = 64 // in columns
)

// nesting matches the marks of quotes and lists that start a line.
var nesting = lazy.Regexp(`^(?:[ \t]*(?:>|[-+*][ \t\r\n]|\d{1,9}[.)][ \t\r\n]))+`)

// isTangled reports whether a text would take the parser more time than its size warrants.
func isTangled(source string) bool {
	marks := 0
	for line := range strings.Lines(source) {
		if strings.Trim(line, " \t\r\n") == "" {
			marks = 0
			continue
		}
		for _, mark := range []string{"[", "]", "*", "_", "`", "<"} {
			marks += strings.Count(line, mark)
		}
		const tabWidth = 4
		start := nesting().FindString(line)
		if marks > maxInlineMarks || len(start)+(tabWidth-1)*strings.Count(start, "\t") > maxNesting {
			return true
		}
	}
	return false
}

// markdownToHTML takes what looks like a tag for text, which would else be dropped.
// It reports false for a text that would cost too much.
func markdownToHTML(source string) (string, bool) {
	if isTangled(source) {
		return "", false
	}
	isForTags := func(p util.PrioritizedValue) bool {
		return p.Value == parser.NewHTMLBlockParser() || p.Value == parser.NewRawHTMLParser()
	}
	const afterLinkLabels = 200
	markdown := goldmark.New(goldmark.WithParser(parser.NewParser(
		parser.WithBlockParsers(slices.DeleteFunc(parser.DefaultBlockParsers(), isForTags)...),
		parser.WithInlineParsers(slices.DeleteFunc(parser.DefaultInlineParsers(), isForTags)...),
		parser.WithParagraphTransformers(append(parser.DefaultParagraphTransformers(), util.Prioritized(tableKeeper{}, afterLinkLabels))...),
	)))
	var html boundedHTML
	err := markdown.Convert([]byte(source), &html)
	return html.text.String(), err == nil
}

// tableKeeper makes a table preformatted text, since gemtext has no other way to keep its columns.
type tableKeeper struct{}

func (tableKeeper) Transform(paragraph *ast.Paragraph, reader text.Reader, _ parser.Context) {
	lines := paragraph.Lines()
	isRule := func(line text.Segment) bool {
		rule := string(line.Value(reader.Source()))
		return strings.Contains(rule, "|") && strings.Contains(rule, "-") && strings.Trim(rule, "|-: \t\r\n") == ""
	}
	rule := slices.IndexFunc(lines.Sliced(0, lines.Len()), isRule)
	if rule < 1 {
		return
	}
	heading, parent, table := rule-1, paragraph.Parent(), ast.NewCodeBlock()
	table.Lines().AppendAll(lines.Sliced(heading, lines.Len()))
	parent.InsertAfter(parent, paragraph, table)
	lines.SetSliced(0, heading)
	if heading == 0 {
		parent.RemoveChild(parent, paragraph)
	}
}

// boundedHTML takes maxMarkup bytes. Each use of a link's label repeats its whole address.
type boundedHTML struct {
	text strings.Builder
}

func (b *boundedHTML) Write(p []byte) (int, error) {
	if b.text.Len()+len(p) > maxMarkup {
		return 0, io.ErrShortWrite
	}
	return b.text.Write(p)
}
