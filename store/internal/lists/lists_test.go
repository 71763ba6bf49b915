package lists

import (
	"errors"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/store/internal/index"
	"echonntp/store/internal/indextest"
	"echonntp/store/internal/journal"
	"echonntp/store/listing"
)

func TestAFewOldMessagesLoadNoListing(t *testing.T) {
	db, cache := indextest.New(t), new(Cache)
	folder := indextest.Add(t, db, 1, 2, 3, 4, 3*index.Page)
	fixture.Equal(t, fixture.Must(cache.Between(db, folder, index.Viewer{}, 2, 3)).Len(), 2)
	fixture.Must(cache.Between(db, folder, index.Viewer{}, 0, index.MaxNumber))
	fixture.Equal(t, fixture.Must(cache.Between(db, folder, index.Viewer{}, 2, 3)).Len(), 5)
}

func TestAListingHasTheWholeBlockOfItsFirstNumber(t *testing.T) {
	db := indextest.New(t)
	folder := indextest.Add(t, db, 255, 256, 511, 512)
	for low, first := range map[uint32]uint32{255: 255, 256: 256, 511: 256, 512: 512} {
		fixture.Equal(t, fixture.Must(new(Cache).Between(db, folder, index.Viewer{}, low, 512)).At(0).Number, first)
	}
}

func TestTheListingUsedLongestAgoGoesFirst(t *testing.T) {
	db, cache := indextest.New(t), &Cache{Limit: 600}
	folder := indextest.Add(t, db, 1)
	for _, account := range []string{"ann", "bob", "ann", "cat"} {
		fixture.Must(cache.Between(db, folder, index.Viewer{Account: account}, 0, 1))
	}
	fixture.Equal(t, len(cache.lists), 2)
	fixture.Equal(t, cache.lists[listKey{1, index.Viewer{Account: "bob"}}], nil)
}

func TestAListingFromAnExtractEqualsTheIndex(t *testing.T) {
	db, cache := indextest.New(t), &Cache{Extracts: Extracts{TempDir: t.TempDir()}}
	defer cache.Extracts.KeepOnly(nil)
	all := []uint32{}
	for number := range uint32(index.Page + 1) { // one more than a page of the extract holds
		all = append(all, number+1)
	}
	indextest.Add(t, db, append(all, 3*index.Page+1)...)
	fixture.OK(t, cache.Extracts.Renew(db, 1))
	extracted, _ := cache.Extracts.list(db, listKey{folder: 1})
	fixture.Equal(t, extracted.Len(), index.Page+2)

	indextest.Update(t, db, func(tx *index.Tx) error {
		return errors.Join(tx.TakeSerial(), tx.SetGone(1, 5), tx.Apply(journal.Mark("ann", index.Key(1, 7), 16, "Work")))
	})
	folder := indextest.Add(t, db, 3*index.Page+2)
	for _, viewer := range []index.Viewer{{Account: "ann"}, {Account: "owner", FileFlags: true}} {
		want := new(listing.List).Apply(fixture.Must(db.ChangedSince(1, viewer, 0)))
		if changes := fixture.Must(cache.Between(db, folder, viewer, 0, index.MaxNumber)).Changes(want); len(changes) > 0 {
			t.Errorf("for %v the listing differs from the index, first in %+v", viewer, changes[0])
		}
	}
}
