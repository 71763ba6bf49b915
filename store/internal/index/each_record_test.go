package index_test

import (
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/store/internal/index"
	"echonntp/store/internal/indextest"
	"echonntp/store/internal/journal"
)

func TestEveryKindOfMarkAndNoteIsGivenBackForTheJournal(t *testing.T) {
	db, want := indextest.New(t), ""
	indextest.Update(t, db, func(tx *index.Tx) error {
		for _, r := range []journal.Record{
			journal.Mark("bob", 1, 1, ""), journal.Mark("bob", 2, 0, "work"), journal.Mark("bob", 3, 1, "work"), journal.Note("space", "name", "value"),
		} {
			fixture.OK(t, tx.Apply(r))
			want += r.String()
		}
		return tx.Apply(journal.Mark("bob", 4, 0, ""))
	})
	got := ""
	fixture.OK(t, db.EachRecord(func(r journal.Record) { got += r.String() }))
	fixture.Equal(t, got, want)
}
