package admin

import (
	"maps"
	"slices"
	"time"

	"echonntp/convert"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node/notes"
	"echonntp/internal/sys/clock"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
	"echonntp/store/listing"
)

const (
	// A clock is taken to have leapt ahead if no message arrived between longestSilence ago and sinceLeap ago.
	// Later arrivals prove nothing, since the wrong clock may have timed them.
	longestSilence = 2 * 365 * 24 * time.Hour
	sinceLeap      = 30 * 24 * time.Hour
)

// correctedArrivals has, by msgid, the time that stands in for a time of arrival that cannot be right.
// The note is needed because the earlier messages, which show the time to be wrong, expire first.
func correctedArrivals() notes.Space[string, time.Time] {
	return notes.Space[string, time.Time]{Name: "arrival", While: func(f *notes.Facts, msgid string, _ time.Time) bool { return f.Holds(msgid) }}
}

// calendar works out how old messages are, although the clock may have been wrong when some arrived.
type calendar struct {
	store     *store.Store
	now       time.Time
	corrected map[string]time.Time
	unsaved   map[string]time.Time
}

func newCalendar(s *store.Store, now time.Time) (*calendar, error) {
	corrected, err := correctedArrivals().All(s)
	return &calendar{store: s, now: now, corrected: corrected, unsaved: map[string]time.Time{}}, err
}

// checkClock refuses a clock that is so far ahead that every message would seem old.
func (c *calendar) checkClock(groups []store.Folder) error {
	var last time.Time
	for _, group := range groups {
		list, err := c.store.List(group, store.Viewer{})
		if err != nil {
			return err
		}
		for _, entry := range list.All() {
			arrived := time.Unix(entry.Arrived, 0)
			if clock.IsPlausible(arrived, c.now) && c.now.Sub(arrived) > sinceLeap && arrived.After(last) {
				last = arrived
			}
		}
		if c.now.Sub(last) <= longestSilence {
			return nil
		}
	}
	if last.IsZero() {
		return nil
	}
	return fault.Temporary.Errorf("the clock says %s, but no message arrived for years after %s, so nothing was deleted; set the clock, or give --trust-clock if the clock is right",
		c.now.Format(time.DateOnly), last.Format(time.DateOnly))
}

// births returns, for each message of a listing, the Unix time from which its age counts.
//
// A time of arrival cannot be right if it is implausible, or is before the arrival of a lower number, or before the
// message's own Date. Such a message counts as having arrived with the next message whose time is right, or else now.
func (c *calendar) births(group store.Folder, list *listing.List, byDate bool) []int64 {
	overviews := c.store.Overviews(group, list)
	defer overviews.Close()
	type doubt struct {
		position int
		msgid    string // "" if the correction is not to be saved
	}
	var doubts []doubt
	births := slices.Repeat([]int64{c.now.Unix()}, list.Len())
	settle := func(arrived time.Time) {
		for _, d := range doubts {
			births[d.position] = min(births[d.position], arrived.Unix())
			if d.msgid != "" && clock.IsPlausible(arrived, c.now) {
				c.unsaved[d.msgid] = arrived
			}
		}
		doubts = nil
	}
	var latest time.Time
	for position, entry := range list.All() {
		msgid, arrived, date := c.timesOf(overviews, entry)
		if byDate && !date.IsZero() {
			births[position] = date.Unix()
		}
		switch {
		case arrived.Sub(c.now) > clock.Slack: // the clock may be wrong now, rather than then
			doubts = append(doubts, doubt{position, ""})
		case !clock.IsPlausible(arrived, c.now), latest.Sub(arrived) > clock.Slack, date.Sub(arrived) > clock.Slack:
			doubts = append(doubts, doubt{position, msgid})
		default:
			births[position], latest = min(births[position], arrived.Unix()), arrived
			settle(arrived)
		}
	}
	settle(c.now)
	return births
}

// timesOf returns a zero date if the message has no Date, or a Date that is still to come or that an unset clock wrote.
func (c *calendar) timesOf(overviews *store.Cursor, entry listing.Entry) (msgid string, arrived, date time.Time) {
	line, _ := overviews.Get(entry) // without an overview, the time of arrival decides
	overview := store.ParseOverview(line)
	msgid, _ = convert.MsgID(overview.MessageID)
	stored := time.Unix(entry.Arrived, 0)
	arrived, isCorrected := c.corrected[msgid]
	if !isCorrected {
		arrived = stored
	}
	date, isDated := mailtext.ParseDate(overview.Date)
	isByUnsetClock := !clock.IsPlausible(stored, c.now) && date.Sub(stored).Abs() <= clock.Slack
	if !isDated || date.After(c.now) || isByUnsetClock {
		date = time.Time{}
	}
	return msgid, arrived, date
}

// save notes the corrections. On a full disk it keeps them for the next call.
func (c *calendar) save() error {
	for msgids := range slices.Chunk(slices.Sorted(maps.Keys(c.unsaved)), removalsPerCommit) {
		err := c.store.Update(func(tx *store.Tx) error {
			for _, msgid := range msgids {
				if err := correctedArrivals().Set(tx, msgid, c.unsaved[msgid]); err != nil {
					return err
				}
			}
			return nil
		})
		if disk.IsFull(err) {
			return nil
		}
		if err != nil {
			return err
		}
	}
	clear(c.unsaved)
	return nil
}
