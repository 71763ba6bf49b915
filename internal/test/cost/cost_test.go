package cost

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

// recorder keeps a check's complaints, instead of failing the test.
type recorder struct {
	testing.TB
	complaints string
}

func (r *recorder) Errorf(format string, args ...any) { r.complaints += fmt.Sprintf(format, args...) }

func complaintsAbout(t *testing.T, read func(input string, out io.Writer)) string {
	r := &recorder{TB: t}
	Check(r, Format{Shapes: []Shape{Runs("a line of text\n")}, Prepare: Reading(read)})
	return r.complaints
}

func TestLinearWorkPasses(t *testing.T) {
	fixture.Equal(t, complaintsAbout(t, func(input string, out io.Writer) { _, _ = io.WriteString(out, input) }), "")
}

func TestQuadraticAllocationFails(t *testing.T) {
	fixture.Contains(t, complaintsAbout(t, func(input string, out io.Writer) {
		joined := ""
		for line := range strings.Lines(input) {
			joined += line
		}
		_, _ = io.WriteString(out, joined)
	}), "allocation grew")
}

func TestALargeMultipleOfOutputFails(t *testing.T) {
	fixture.Contains(t, complaintsAbout(t, func(input string, out io.Writer) {
		_, _ = io.WriteString(out, strings.Repeat(input, 49))
	}), "bytes of input wrote")
}

func TestTokensAreNumbered(t *testing.T) {
	fixture.Equal(t, Runs("{n-1}<{n} ").Make(8), "0<1 1<2 ")
}
