package thread

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"echonntp/internal/test/fixture"
)

// build reads messages written as "ID/REFERENCES/SUBJECT", sent in that order.
func build(messages string) *Builder {
	b := NewBuilder(0)
	for i, text := range strings.Split(messages, ",") {
		fields := strings.Split(text+"//", "/")
		base, isReply := BaseSubject(fields[2])
		m := Message{ID: Hash(fields[0]), Subject: Hash(base), IsReply: isReply, Sent: int64(i)}
		for _, id := range strings.Fields(fields[1]) {
			m.References = append(m.References, Hash(id))
		}
		b.Add(&m)
	}
	return b
}

func asIMAP(f *Forest) string {
	return string(f.AppendIMAP(nil, func(index int32) uint32 { return uint32(index + 1) }))
}

func TestReferences(t *testing.T) {
	for messages, want := range map[string]string{
		"a,b/a,c/a b,d/a b,e/d,f":           "(1 2 (3)(4 5))(6)",
		"b/a,a":                             "(2 1)",
		"b/x,c/x y,d/z":                     "((1)(2))(3)",
		"a,c/a gone":                        "(1 2)",
		"a/b,b/a":                           "(2 1)",
		"a/a":                               "(1)",
		"a,a,b/a":                           "(1 3)(2)",
		"c/a b,b,a":                         "(2 1)(3)",
		"a//Re: x,b//x,c//y":                "(2 1)(3)",
		"a//x,b//X,c//Re: x":                "((1)(2)(3))",
		"a/p/x,b/p/x,c/q/x,d/q/x,e//x,f,g/": "((1)(2)(3)(4)(5))(6)(7)",
	} {
		if got := asIMAP(build(messages).ByReferencesAndSubject()); got != want {
			t.Errorf("%s: got %s, want %s", messages, got, want)
		}
	}
	fixture.Equal(t, asIMAP(build("a//x,b//Re: x").ByReferences()), "(1)(2)")
	fixture.Equal(t, asIMAP(build("a//y,b//x,c/a/Re: x,d//x,e//Fwd: y").BySubject()), "(1 5)(2 (3)(4))")
}

func TestBaseSubject(t *testing.T) {
	for subject, want := range map[string]string{
		"Re: re[2]: FWD:  a \t b (fwd) ": "A B true",
		"[list] Re: [list] a":            "A true",
		"[one] [two]":                    "[TWO] false",
		"[Fwd: Re: a] (fwd)":             "A true",
		"Rea: é":                         "REA: E\u0301 false",
		"re:":                            " true",
	} {
		base, isReply := BaseSubject(subject)
		fixture.Equal(t, fmt.Sprint(base, " ", isReply), want)
	}
}

func TestWalkHasEachMessageOnceAfterItsParent(t *testing.T) {
	fixture.SeedProperties()
	rapid.Check(t, func(t *rapid.T) {
		messages := rapid.SliceOfN(rapid.StringMatching(`[a-h]?/([a-k] ){0,3}/(Re: )?[xy]?`), 1, 12).Draw(t, "messages")
		f, seen := build(strings.Join(messages, ",")).ByReferencesAndSubject(), map[int32]int{}
		for _, root := range f.Roots {
			for node, depth := range f.Walk(root) {
				above, hasParent := seen[f.Parent(node)]
				if _, again := seen[node]; again || f.RootOf(node) != root || hasParent != (depth > 0) || hasParent && above != depth-1 {
					t.Fatalf("%d at depth %d in %s", node+1, depth, asIMAP(f))
				}
				seen[node] = depth
			}
		}
		if len(seen) != len(messages) {
			t.Fatalf("%s lacks some", asIMAP(f))
		}
	})
}
