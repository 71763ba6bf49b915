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
		Tokens: []string{start, "From ", "From -\n", "a ", " 0:00", ">", "\n", "To: a\n", "Content-Length: 900\n", "From 1\n"},
		Shapes: []cost.Shape{cost.Between("From ", cost.Runs("a "), "0:00\nTo: a\n")},
		Prepare: cost.Reading(func(mbox string, out io.Writer) {
			fixture.OK(t, Scan(section(start+mbox), func(Span) error { return nil }))
			fixture.OK(t, Unquote(out, strings.NewReader(mbox)))
			fixture.OK(t, Write(out, strings.NewReader(mbox), time.Time{}))
		}),
	})
}

func TestCostOfBatchesAndLogs(t *testing.T) {
	for _, start := range []string{mmdfLine, "#! rnews 90\n", "BABYL OPTIONS:\n\x1f\f\n1,,\n", rule} {
		cost.Check(t, cost.Format{
			Tokens: []string{start, headerA, "\n", "a: ", " ", endOfOriginal + "\n"},
			Prepare: cost.Reading(func(file string, out io.Writer) {
				fixture.OK(t, Scan(section(start+file), func(Span) error { return nil }))
				fixture.OK(t, Detect([]byte(start)).Restore(out, section(file)))
				fixture.Must(FindOthers(section(mailA + file)))
			}),
		})
	}
}
