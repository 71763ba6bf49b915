package web

import (
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestSnippets(t *testing.T) {
	for text, want := range map[string]snippet{
		"> Grüße quoted\n  Own GRÜSSE here \r\nNext": {"Own ", "GRÜSSE", " here"},
		"Hello\n> only grüße\n":                      {"> only ", "grüße", ""},
		"\n> Quoted\nFirst line\n":                   {"", "", "First line"},
		strings.Repeat("\n", 100_000) + "grüße":      {"", "grüße", ""},
	} {
		fixture.Equal(t, snippetOf([]byte(text), []string{"absent", "grüsse"}), want)
	}
}

func TestASnippetIsFoundOnBothSidesOfAWindowsEdge(t *testing.T) {
	for offset := windowSize - 10; offset < windowSize+2; offset++ {
		got := snippetOf([]byte(strings.Repeat("x", offset)+"Grüße"+strings.Repeat("é", 200)), []string{"grüsse"})
		fixture.Equal(t, got, snippet{"…" + strings.Repeat("x", lineContext), "Grüße", strings.Repeat("é", lineContext/2) + "…"})
	}
}
