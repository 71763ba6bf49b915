package list

import (
	"io"
	"testing"

	"echonntp/internal/gateway"
	"echonntp/internal/mail/gemtext"
	"echonntp/internal/test/cost"
)

func TestCostOfGemtext(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{"#", "# ", "```", "\n", "\r\n", " ", "word ", "subscribe", "!", "é", "\xff"},
		Prepare: cost.Reading(func(text string, out io.Writer) {
			_, _ = io.WriteString(out, CommandOf(text))
			_, _ = io.WriteString(out, gemtext.WithHeading("Subject", text))
			_, _ = io.WriteString(out, Abridge(text, len(text)/2, []gateway.File{{Name: "a.txt", Size: 1}}))
		}),
	})
}
