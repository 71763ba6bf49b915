package fmsg

import (
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestCostlyMarkdownStaysAsWritten(t *testing.T) {
	for name, text := range map[string]string{
		"repeated label": "[a]: /" + strings.Repeat("x", 5000) + "\n\n" + strings.Repeat("[a] ", 500),
		"deep":           strings.Repeat("- ", 100) + "*a*\n",
		"many marks":     strings.Repeat("*a* [b](", 1000),
		"long":           strings.Repeat("- *a*\n\n", 20_000),
	} {
		got, _ := toGemtext("text/markdown", text)
		if got != text {
			t.Errorf("%s: it was converted, from %d bytes to %d", name, len(text), len(got))
		}
	}
}

func TestAMarkdownTableKeepsItsColumns(t *testing.T) {
	const table = "| crop | row |\n|:-----|----:|\n| kale |   2 |\n"
	got, _ := toGemtext("text/markdown", "*Plan*\n\n"+table+"\nEnd\n")
	fixture.Contains(t, got, "```\n"+table+"```\n", "End")
	got, _ = toGemtext("text/markdown", "[r]: https://example.org/r\nSee [the plan][r]:\n"+table)
	fixture.Contains(t, got, "=> https://example.org/r", "```\n"+table)
	// A rule under the table makes its paragraph a heading first.
	got, _ = toGemtext("text/markdown", table+"---\n")
	fixture.Contains(t, got, table)
}
