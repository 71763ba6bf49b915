package fmsg

import (
	"strings"
	"testing"
)

func TestCostlyMarkdownStaysAsWritten(t *testing.T) {
	for name, text := range map[string]string{
		"short rows":     strings.Repeat("|a", 300) + "\n" + strings.Repeat("|-", 300) + "\n" + strings.Repeat("a\n", 300),
		"repeated label": "[a]: /" + strings.Repeat("x", 5000) + "\n\n" + strings.Repeat("[a] ", 500),
		"long":           strings.Repeat("- *a*\n", 20_000),
	} {
		got, _ := toGemtext("text/markdown", text)
		if got != text {
			t.Errorf("%s: it was converted, from %d bytes to %d", name, len(text), len(got))
		}
	}
}

func TestAMarkdownTableIsConverted(t *testing.T) {
	got, _ := toGemtext("text/markdown", "|crop|row|\n|-|-|\n|*kale*|2|\n")
	if !strings.Contains(got, "kale") || strings.Contains(got, "*kale*") {
		t.Errorf("got %q", got)
	}
}
