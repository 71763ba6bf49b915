package fmsg

import (
	"io"
	"testing"

	"echonntp/convert"
	"echonntp/internal/test/cost"
)

func TestCostOfMarkdown(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{
			"\n", "\n\n", " ", "\t", "a", "word ", ">", "> ", "- ", "1. ", "#", "*", "**a ", "_", "a_ ", "`", "```\n", "\\", "&", "<", "<a:",
			"[", "![", "]", "](", "[a](", "[a](<", ")", "[a]", "[a]: /b\n", "[{n}]: /b\n", " \"", "|a", "|-\n", "===\n",
		},
		MaxAllocated: 1000, // the parser's tree has a node for each mark
		Prepare: cost.Reading(func(markdown string, out io.Writer) {
			html, _ := markdownToHTML(markdown) // without HTML, the text stays as it is written
			text, _ := convert.HTMLToGemtext(html)
			_, _ = io.WriteString(out, text)
		}),
	})
}
