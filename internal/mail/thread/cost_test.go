package thread

import (
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"echonntp/internal/test/cost"
)

func TestCostOfThreading(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{"a{n}/a{n-1},", "a{n-1}/a{n},", "b{n}/c{n},", "c{n}/a{n},", "d{n}/a{n} c{n},", "a{n} ", "/", "z{n},", "e{n}//x,", "f{n}//Re: x,"},
		Shapes: []cost.Shape{cost.Runs("a{n}/a{n-1},", "b{n}/c{n},", "c{n}/a{n},")},
		Prepare: cost.Reading(func(input string, out io.Writer) {
			_, _ = io.WriteString(out, asIMAP(build(input).ByReferencesAndSubject()))
		}),
		MaxAllocated: 400, // a few bytes are a whole message
	})
}

// Looking for loops allocates nothing, so only a count of steps shows its cost.
func TestRepliesBeforeTheirParentsTakeFewSteps(t *testing.T) {
	const depth = 5000
	for name, late := range map[string]string{
		"under the deepest message": "b%[1]d/c%[1]d,c%[1]d/a5000,",
		"under each message":        "b%[1]d/c%[1]d,c%[1]d/a%[1]d,",
		"with another parent":       "b%[1]d/a5000 c%[1]d,c%[1]d/a4999,",
		"in a loop":                 "b%[1]d/a5000 a0,",
	} {
		var messages strings.Builder
		for i := range depth {
			fmt.Fprintf(&messages, "a%d/a%d,", i+1, i)
		}
		for i := range depth {
			fmt.Fprintf(&messages, late, i)
		}
		if steps := build(messages.String()).roots.steps; steps < depth || steps > 30*depth {
			t.Errorf("%s: %d steps for a thread of %d", name, steps, depth)
		}
	}
}

func TestRootsAreThoseThatTheParentsLeadTo(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 100 {
		b := NewBuilder(0)
		for range 60 {
			references := []uint64{random.Uint64N(60), random.Uint64N(60), random.Uint64N(60)}
			b.Add(&Message{ID: random.Uint64N(60), References: references[:random.IntN(4)]})
			node := random.Int32N(int32(len(b.containers)))
			want := node
			for range b.containers {
				if parent := b.containers[want].parent; parent != none {
					want = parent
				}
			}
			if got := b.roots.rootOf(node); got != want {
				t.Fatalf("the root of %d is %d, not %d", node, want, got)
			}
		}
	}
}

func TestCostOfBaseSubjects(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{"Re:", "re[2]: ", "Fwd:", "[fwd:", "[", "]", "[list]", "(fwd)", " ", "a ", "é"},
		Prepare: cost.Reading(func(input string, out io.Writer) {
			base, _ := BaseSubject(input)
			_, _ = io.WriteString(out, base)
		}),
	})
}
