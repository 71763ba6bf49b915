package nntpd

import (
	"io"
	"testing"

	"echonntp/internal/test/cost"
)

func TestCostOfSendingText(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{"\n", "\r\n", "\r", ".", ".\n", "a"},
		Prepare: cost.Reading(func(text string, out io.Writer) {
			wire, _ := appendWire(nil, []byte(text), '\n')
			_, _ = out.Write(wire)
		}),
		MaxAllocated: 20, MaxWritten: 2,
	})
}
