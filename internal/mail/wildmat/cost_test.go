package wildmat

import (
	"io"
	"strings"
	"testing"

	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
)

func TestCostOfPatterns(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{"*", "a", "*a", "?", "[a-z]", "[", "]", `\`, ",", "!", "é"},
		Prepare: cost.Reading(func(text string, _ io.Writer) {
			// A longer wildmat is refused at once.
			if patterns, err := Compile(text[:min(len(text)/30, maxLength)]); err == nil {
				patterns.Match(strings.Repeat("a", 100))
			}
		}),
	})
}

func TestCostOfMatching(t *testing.T) {
	patterns := fixture.Must(Compile("*a*a*a*a*[b]*c,*?????[é]"))
	cost.Check(t, cost.Format{
		Tokens:       []string{"a", "b", "c", "é", "\xff"},
		Prepare:      cost.Reading(func(text string, _ io.Writer) { patterns.Match(text) }),
		MaxAllocated: 3,
	})
}
