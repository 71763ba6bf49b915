package admin

import (
	"io"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
	"echonntp/store"
)

func TestAClockThatHasLeaptAheadIsRefused(t *testing.T) {
	s := fixture.Must(store.Open(t.TempDir(), store.Options{}))
	defer s.Close()
	var group store.Folder
	fixture.OK(t, s.Update(func(tx *store.Tx) (err error) {
		group, err = tx.CreateGroup(store.Folder{Name: "local.a", Area: "local", Group: "a", Title: "local/a"})
		return err
	}))
	draft := fixture.Must(s.Stage(group, func(w io.Writer) error {
		_, err := io.WriteString(w, "Message-ID: <1@x>\n\nText\n")
		return err
	}))
	fixture.OK(t, s.Update(func(tx *store.Tx) error {
		_, err := tx.Add(draft, time.Now(), 0)
		return err
	}))
	groups := fixture.Must(s.Folders(""))
	fixture.OK(t, fixture.Must(newCalendar(s, time.Now().AddDate(1, 0, 0))).checkClock(groups))
	fixture.Fails(t, fixture.Must(newCalendar(s, time.Now().AddDate(10, 0, 0))).checkClock(groups), "--trust-clock")
}
