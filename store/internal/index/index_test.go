package index_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/store/internal/index"
	"echonntp/store/internal/indextest"
	"echonntp/store/internal/journal"
	"echonntp/store/listing"
)

func numbers(list *listing.List) (found []uint32) {
	for _, entry := range list.All() {
		found = append(found, entry.Number)
	}
	return found
}

func TestLoadHasBothSidesOfEveryPage(t *testing.T) {
	const page = index.Page
	all := []uint32{1, 2, page - 1, page, page + 1, page + 2, 2 * page, 2*page + 1, 2*page + 2, 3 * page, 3*page + 1, 50 * page}
	db := indextest.New(t)
	indextest.Add(t, db, all...)
	for _, low := range []uint32{0, 2, page, page + 1} {
		for _, end := range []uint32{page + 1, page + 2, 2*page + 1, 50 * page, 50*page + 1} {
			got := numbers(fixture.Must(db.Load(new(listing.List), 1, index.Viewer{}, low, end)))
			want := slices.DeleteFunc(slices.Clone(all), func(n uint32) bool { return n < low || n >= end })
			if !slices.Equal(got, want) {
				t.Errorf("loading from %d up to %d gave %v, want %v", low, end, got, want)
			}
		}
	}
}

func TestAChangeThatIsNotCommittedIsUndone(t *testing.T) {
	db := indextest.New(t)
	tx := fixture.Must(db.Connect())
	fixture.OK(t, errors.Join(tx.Begin(), tx.Apply(journal.Note("space", "name", "value"))))
	fixture.Equal(t, fixture.Must(tx.Note("space", "name")), "value")
	tx.Close()
	fixture.Equal(t, fixture.Must(db.Note("space", "name")), "")
}

func TestMarksBetweenHasBothEndsForEveryAccount(t *testing.T) {
	db := indextest.New(t)
	indextest.Add(t, db, 2)
	indextest.Update(t, db, func(tx *index.Tx) error {
		for _, account := range []string{"bob", "", "ann"} {
			for number := range uint32(5) {
				fixture.OK(t, tx.Apply(journal.Mark(account, index.Key(1, number), 16, "")))
			}
		}
		return nil
	})
	var got string
	for _, mark := range fixture.Must(db.MarksBetween(index.Key(1, 2), index.Key(1, 3))) {
		got += fmt.Sprintf("%s/%d/%t ", mark.Account, mark.Key&index.MaxNumber, mark.IsGone)
	}
	fixture.Equal(t, got, "/2/false /3/true ann/2/false ann/3/true bob/2/false bob/3/true ")
}
