package listing

import (
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"echonntp/internal/test/fixture"
)

func TestMain(m *testing.M) {
	fixture.SeedProperties()
	m.Run()
}

func entriesOf(l *List) (entries []Entry) {
	for _, entry := range l.All() {
		entries = append(entries, entry)
	}
	return entries
}

func TestListAgreesWithAMap(t *testing.T) {
	number := rapid.Map(rapid.Uint32Range(0, 40), func(n uint32) uint32 { return 1 + n*200 })
	rapid.Check(t, func(t *rapid.T) {
		list, model := new(List), map[uint32]Entry{}
		for range 5 {
			var changes []Entry
			for _, n := range slices.Sorted(slices.Values(rapid.SliceOfDistinct(number, rapid.ID).Draw(t, "numbers"))) {
				change := Entry{Number: n, Flags: Flags(rapid.Uint8Max(2).Draw(t, "flags")), Gone: rapid.Bool().Draw(t, "gone")}
				if changes, model[n] = append(changes, change), change; change.Gone {
					delete(model, n)
				}
			}
			old, before := list, entriesOf(list)
			list = list.Apply(changes)
			for position, n := range slices.Sorted(maps.Keys(model)) {
				if at, found := list.Search(n); !found || at != position || list.At(at) != model[n] {
					t.Fatalf("number %d is at %d, want %d", n, at, position)
				}
				if at, found := list.Search(n + 1); found || at != position+1 {
					t.Fatalf("the place after %d is %d", n, at)
				}
			}
			if list.Len() != len(model) || len(entriesOf(list)) != len(model) || !slices.Equal(entriesOf(old), before) {
				t.Fatal("wrong length, or the old snapshot changed")
			}
			if !slices.Equal(entriesOf(old.Apply(list.Changes(old))), entriesOf(list)) {
				t.Fatal("Changes does not lead from the old list to the new")
			}
		}
	})
}
