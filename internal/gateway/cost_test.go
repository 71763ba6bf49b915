package gateway

import (
	"fmt"
	"io"
	"testing"

	"echonntp/internal/test/cost"
)

func TestCostOfGemtext(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{"#", "# ", "```", "\n", "\r\n", " ", "word ", "subscribe", "!", "é", "\xff"},
		Prepare: cost.Reading(func(text string, out io.Writer) {
			_, _ = io.WriteString(out, CommandOf(text))
			_, _ = io.WriteString(out, WithHeading("Subject", text))
			_, _ = io.WriteString(out, Abridge(text, len(text)/2, []File{{"a.txt", 1}}))
		}),
	})
}

func TestCostOfAPostDoesNotMultiplyByItsSubscribers(t *testing.T) {
	var subscribers []Address
	for i := range 300 {
		subscribers = append(subscribers, Address{fmt.Sprint("reader", i), "example.org"})
	}
	cost.Check(t, cost.Format{
		Shapes:  []cost.Shape{cost.Runs("word "), cost.Runs("<")},
		Prepare: cost.Reading(func(text string, _ io.Writer) { Letter{Text: text}.parcels(subscribers) }),
	})
}
