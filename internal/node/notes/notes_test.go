package notes_test

import (
	"cmp"
	"fmt"
	"testing"
	"time"

	"echonntp/internal/node/notes"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/store"
)

type row struct {
	When  time.Time
	Count uint32
	Rest  string
}

func TestNotesAreStoredAsWords(t *testing.T) {
	n := inprocess.NewNode(t)
	space := notes.Space[int, row]{Name: "rows"}
	for stored, value := range map[string]row{"5 7 two words": {time.Unix(5, 0), 7, "two words"}, "5 0": {When: time.Unix(5, 0)}} {
		fixture.OK(t, n.Store.Update(func(tx *store.Tx) error { return space.Set(tx, -1, value) }))
		fixture.Equal(t, fixture.Must(n.Store.Note("rows", "-1")), stored)
		fixture.Equal(t, fixture.Must(space.Get(n.Store, -1)), value)
	}
}

func sweeperOf(n *inprocess.Node) notes.Sweeper {
	return notes.Sweeper{Store: n.Store, HasAccount: func(name string) bool { return name == "ann" }}
}

func TestASweepCrossesTheEdgeOfACommit(t *testing.T) {
	n := inprocess.NewNode(t)
	space := notes.Space[int, notes.Yes]{Name: "numbers", While: func(_ *notes.Facts, key int, _ notes.Yes) bool { return key == 0 }}
	for _, unneeded := range []int{999, 1000, 1001} {
		fixture.OK(t, n.Store.Update(func(tx *store.Tx) (err error) {
			for key := range unneeded + 1 {
				err = cmp.Or(err, space.Set(tx, key, true))
			}
			return cmp.Or(err, tx.SetNote("numbers", "unreadable", "yes"))
		}))
		fixture.OK(t, sweeperOf(n).Sweep(t.Context(), space.Lifetime()))
		fixture.Equal(t, fmt.Sprint(fixture.Must(n.Store.Notes("numbers"))), "map[0:yes unreadable:yes]")
	}
}

func TestAnAccountsSpaceGoesWithTheAccount(t *testing.T) {
	n := inprocess.NewNode(t)
	space := notes.Space[string, string]{Name: "own", PerAccount: true}
	fixture.OK(t, n.Store.Update(func(tx *store.Tx) error {
		return cmp.Or(space.Of("ann").Set(tx, "k", "v"), space.Of("gone").Set(tx, "k", "v"), tx.SetNote("owner", "k", "v"))
	}))
	fixture.OK(t, sweeperOf(n).Sweep(t.Context(), space.Lifetime()))
	for name, want := range map[string]string{"own ann": "v", "own gone": "", "owner": "v"} {
		fixture.Equal(t, name+fixture.Must(n.Store.Note(name, "k")), name+want)
	}
}

func TestASpaceMustSayWhatDeletesIt(t *testing.T) {
	err := sweeperOf(inprocess.NewNode(t)).Sweep(t.Context(), notes.Space[string, string]{Name: "vague"}.Lifetime())
	fixture.Fails(t, err, "does not say what deletes")
}
