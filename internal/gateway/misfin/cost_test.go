package misfin

import (
	"bufio"
	"io"
	"strings"
	"testing"

	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/test/cost"
)

func gemmailTokens() []string {
	return []string{"\n", "\r\n", " ", "\t", ",", "<", "< a@b.example ", ":", "a{n}@b.example ", "@", "@ 2026-01-02T03:04:05Z\n", "# ", "Re: ", "```\n", "word ", "é"}
}

func TestCostOfARequest(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{scheme, "a@b.example", " ", "\t", "16384", "\r\n", "\n", ":1", "word "},
		Prepare: cost.Reading(func(input string, out io.Writer) {
			r, _ := readRequest(bufio.NewReader(strings.NewReader(input))) // a refusal costs too
			_, _ = io.WriteString(out, r.text)
		}),
	})
}

func TestCostOfReadingGemmail(t *testing.T) {
	commasInABlurb := cost.Shape{Name: "commas in a blurb", Make: func(size int) string {
		return "a@b.example " + cost.Runs("x,").Make(size) + "\n\n2026-01-02T03:04:05Z\nHello"
	}}
	cost.Check(t, cost.Format{
		Tokens: gemmailTokens(),
		Shapes: []cost.Shape{commasInABlurb, cost.Runs(":\t"), cost.Runs(": @ ")},
		Prepare: cost.Reading(func(message string, out io.Writer) {
			text := fromFramed(message)
			recipientsOf(text)
			hasPassed(text, naming.Address{Mailbox: "list", Host: "b.example"})
			_, _ = io.WriteString(out, commandOf(text)+withoutMetadata(text))
		}),
	})
}

func TestCostOfWritingGemmail(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: gemmailTokens(),
		Prepare: cost.Reading(func(text string, out io.Writer) {
			for _, request := range requestsFor(letter.Outgoing{Text: asText(text)}, naming.Address{Mailbox: "a", Host: "b.example"}, false) {
				_, _ = io.WriteString(out, request)
			}
		}),
	})
}
