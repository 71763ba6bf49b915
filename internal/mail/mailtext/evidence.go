package mailtext

import (
	"slices"
	"strings"
	"time"
)

// Evidence says where the date of an archived mail comes from.
type Evidence uint8

// The kinds of evidence.
const (
	NoEvidence Evidence = iota
	ByDate              // the Date field
	ByReceived          // a field that a server added
	ByFiling            // the separator in an mbox, or the time of a file
)

const (
	// clockSlack covers a wrong time zone, and a clock that is a day out.
	clockSlack = 48 * time.Hour
	// longestDelay is how long a mail may wait, as for a moderator, before a server receives the mail.
	longestDelay = 365 * 24 * time.Hour
	maxStamps    = 32
)

// BestDate returns when an archived mail was written. filed is when the mail entered the archive, or zero.
//
// The Date field counts unless it is impossible, or the servers that passed the mail on contradict it. The time of filing
// never overrules a possible Date, because many programs write the time of the export there, or a constant.
func BestDate(header Header, filed, now time.Time) (time.Time, Evidence) {
	date, _ := ParseDate(header.Get("Date"))
	stamps := serverStamps(header, now)
	switch {
	case len(stamps) > 0:
		// The median leaves out both the author's own machine, and a server that took the mail in again years later.
		received := stamps[len(stamps)/2]
		isInTime := date.Sub(received) <= clockSlack && received.Sub(date) <= longestDelay
		isOutvoted := len(stamps) == 1 && date.Sub(filed).Abs() <= clockSlack
		isBackedUp := len(stamps) == 2 && date.Sub(filed).Abs() <= clockSlack && date.Sub(stamps[0]).Abs() <= clockSlack
		if isPossible(date, now) && (isInTime || isOutvoted || isBackedUp) {
			return date, ByDate
		}
		return received, ByReceived
	case isPossible(date, now):
		return date, ByDate
	case isPossible(filed, now):
		return filed, ByFiling
	}
	return time.Time{}, NoEvidence
}

// isPossible excludes the future, and the times at which the unset clocks of Unix and DOS start.
func isPossible(date, now time.Time) bool {
	dosEpoch := time.Date(1980, time.January, 1, 0, 0, 0, 0, time.UTC)
	// This machine's clock may be unset too, and must not make every date seem to be in the future.
	if knownPast := time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC); now.Before(knownPast) {
		now = knownPast
	}
	return date.Year() > 1970 && date.Sub(dosEpoch).Abs() > clockSlack && date.Sub(now) <= clockSlack
}

// serverStamps returns the possible times at which mail and news servers handled a mail, earliest first.
func serverStamps(header Header, now time.Time) (stamps []time.Time) {
	for name, field := range header.Fields() {
		if !NameIs(name, "Received") && !NameIs(name, "Injection-Date") && !NameIs(name, "NNTP-Posting-Date") && !NameIs(name, "Delivery-Date") {
			continue
		}
		value := withoutComments(Value(field))
		semicolon := strings.LastIndexByte(value, ';') // RFC 5322 section 3.6.7
		if semicolon < 0 && NameIs(name, "Received") {
			continue
		}
		if stamp, _ := ParseDate(strings.TrimSpace(value[semicolon+1:])); isPossible(stamp, now) {
			stamps = append(stamps, stamp)
		}
		if len(stamps) == maxStamps {
			break
		}
	}
	slices.SortFunc(stamps, time.Time.Compare)
	return stamps
}
