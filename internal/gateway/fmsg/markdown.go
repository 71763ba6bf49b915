package fmsg

import (
	"io"
	"slices"
	"strings"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/parser"
	"github.com/yuin/goldmark/util"
)

const (
	// maxMarkdown bounds the parser's time, which can grow with the square of the size.
	maxMarkdown = 64 << 10
	// maxCells bounds tables. Short rows are filled up, so 9 KB made 2 million cells and took 660 MiB.
	maxCells = 50_000
)

// markdownToHTML takes what looks like a tag for text, which would else be dropped.
// It reports false for a text that would cost too much.
func markdownToHTML(text string) (string, bool) {
	if len(text) > maxMarkdown || mostCells(text) > maxCells {
		return "", false
	}
	isForTags := func(p util.PrioritizedValue) bool {
		return p.Value == parser.NewHTMLBlockParser() || p.Value == parser.NewRawHTMLParser()
	}
	markdown := goldmark.New(goldmark.WithParser(parser.NewParser(
		parser.WithBlockParsers(slices.DeleteFunc(parser.DefaultBlockParsers(), isForTags)...),
		parser.WithInlineParsers(slices.DeleteFunc(parser.DefaultInlineParsers(), isForTags)...),
		parser.WithParagraphTransformers(parser.DefaultParagraphTransformers()...),
	)), goldmark.WithExtensions(extension.Table))
	var html boundedHTML
	err := markdown.Convert([]byte(text), &html)
	return html.text.String(), err == nil
}

// mostCells returns the cells that a text would have if it were one table.
func mostCells(text string) int {
	rows, columns := 0, 0
	for line := range strings.Lines(text) {
		rows++
		columns = max(columns, strings.Count(line, "|"))
	}
	return rows * columns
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
