package web

import (
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestSnippets(t *testing.T) {
	for text, want := range map[string]snippet{
		"> Grüße quoted\n  Own GRÜSSE here \r\nNext":         {"Own ", "GRÜSSE", " here"},
		"Hello\n> only grüße\n":                              {"> only ", "grüße", ""},
		"On 1 May, Grüße wrote:\n> Hi\nMine\n":               {"", "", "Mine"},
		"On 1 May 2026, Grüße <a@b>\nwrote:\n\n> Hi\nMine\n": {"", "", "Mine"},
		"Ann writes:\n> grüße\n":                             {"> ", "grüße", ""},
		"On Sunday we dig.\nAnn wrote:\n> Hi\n":              {"", "", "On Sunday we dig."},
		"As Knuth wrote:\nbeware\n":                          {"", "", "As Knuth wrote:"},
		"Well,   it’s \n  so, Ann\n":                         {"Well,   ", "it’s so", ", Ann"},
		"\n> Quoted\nFirst line\n":                           {"", "", "First line"},
		strings.Repeat("\n", 100_000) + "grüße":              {"", "grüße", ""},
	} {
		fixture.Equal(t, snippetOf([]byte(text), []string{"absent", "grüsse", "it's so"}), want)
	}
}

func TestASnippetIsFoundOnBothSidesOfAWindowsEdge(t *testing.T) {
	for offset := windowSize - 10; offset < windowSize+2; offset++ {
		got := snippetOf([]byte(strings.Repeat("x", offset)+"Grüße"+strings.Repeat("é", 200)), []string{"grüsse"})
		fixture.Equal(t, got, snippet{"…" + strings.Repeat("x", lineContext), "Grüße", strings.Repeat("é", lineContext/2) + "…"})
	}
}

func TestAMatchIsFoundAfterAnyLengthOfTextThatFoldingShortens(t *testing.T) {
	for count := range 60 {
		got := snippetOf([]byte(strings.Repeat("it’s  e\u0301 go\n", count)+"A Grüße!"), []string{"grüsse"})
		fixture.Equal(t, got, snippet{"A ", "Grüße", "!"})
	}
}
