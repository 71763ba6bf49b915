package importer

import (
	"io"
	"strings"
	"testing"

	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
)

// Each line is a mail's ID, and the ID of its parent.
func TestCostOfPuttingParentsFirst(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{"a{n} a{n-1}\n", "a{n-1} a{n}\n", "b{n} a{n}\n", "a{n} a{n}\n", "a1 b1\n"},
		Prepare: func(lines string) func(io.Writer) {
			var sources []surveyed
			for line := range strings.Lines(lines) {
				id, parent, _ := strings.Cut(strings.TrimSpace(line), " ")
				sources = append(sources, surveyed{id: hashOf(id), ancestors: [3]uint64{hashOf(parent)}})
			}
			return func(io.Writer) { fixture.Equal(t, len(parentsFirst(sources)), len(sources)) }
		},
	})
}
