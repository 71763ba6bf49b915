package admin_test

import (
	"fmt"
	"io"
	"testing"
	"time"

	"echonntp/convert"
	"echonntp/internal/admin"
	"echonntp/internal/node/config"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/store"
)

const day = 24 * time.Hour

func storeAt(t *testing.T, n *inprocess.Node, arrived, date time.Time) {
	t.Helper()
	group := n.AddGroup("a")
	draft := fixture.Must(n.Store.Stage(group, func(w io.Writer) error {
		id := convert.MessageID(fixture.MsgID(fmt.Sprint(group.Next)))
		_, err := fmt.Fprintf(w, "Message-ID: %s\nDate: %s\n\nText\n", id, date.Format(time.RFC1123Z))
		return err
	}))
	fixture.OK(t, n.Store.Update(func(tx *store.Tx) error {
		_, err := tx.Add(draft, arrived, 0)
		return err
	}))
}

func TestMailThatAWrongClockTimedIsNotExpiredEarly(t *testing.T) {
	ago := func(days time.Duration) time.Time { return time.Now().Add(-days * day) }
	unset := time.Unix(60, 0)
	for name, c := range map[string]struct {
		arrivals []time.Time
		date     time.Time
		kept     int
	}{
		"1970":                       {[]time.Time{unset}, unset, 1},
		"1970, and long ago":         {[]time.Time{unset, ago(60)}, unset, 0},
		"before an earlier message":  {[]time.Time{ago(60), ago(200)}, ago(200), 1},
		"before its own date":        {[]time.Time{ago(200)}, ago(2), 1},
		"in the future, long ago":    {[]time.Time{ago(-9000), ago(60), ago(1)}, ago(-9000), 1},
		"with a date that is forged": {[]time.Time{ago(60)}, ago(-9000), 0},
	} {
		t.Run(name, func(t *testing.T) {
			n := inprocess.NewNode(t)
			for _, arrived := range c.arrivals {
				storeAt(t, n, arrived, c.date)
			}
			for range 2 { // the second run has lost the earlier message
				results := fixture.Must(admin.Moderator{Node: n.Node}.Expire(t.Context(), []config.Expire{{OlderThan: config.Duration(30 * day)}}, false))
				fixture.Equal(t, results[0].Kept, c.kept)
			}
		})
	}
}
