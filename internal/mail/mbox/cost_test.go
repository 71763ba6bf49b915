package mbox

import (
	"io"
	"strings"
	"testing"
	"time"

	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
)

func TestCostOfMboxes(t *testing.T) {
	const start = "From a Mon Jan  1 00:00:00 2001\nTo: a\n\n"
	cost.Check(t, cost.Format{
		Tokens: []string{start, "From ", "From -\n", "a ", " 0:00", ">", "\n", "To: a\n"},
		Shapes: []cost.Shape{cost.Between("From ", cost.Runs("a "), "0:00\nTo: a\n")},
		Prepare: cost.Reading(func(mbox string, out io.Writer) {
			fixture.OK(t, Scan(strings.NewReader(start+mbox), func(Span) error { return nil }))
			fixture.OK(t, Unquote(out, strings.NewReader(mbox)))
			fixture.OK(t, Write(out, strings.NewReader(mbox), time.Time{}))
		}),
	})
}
