package imapd

import (
	"cmp"
	"iter"
	"slices"

	"github.com/emersion/go-imap/v2"

	"echonntp/store/listing"
)

// messageSet is ranges of UIDs, in rising order and apart from each other.
type messageSet []uidRange

// resolve turns a client's set into UIDs. It reports sequence numbers that name no message.
func (sel *selection) resolve(numbers imap.NumSet) (set messageSet, outOfRange bool) {
	total := uint32(sel.known.Len())
	uidAt := func(sequence uint32) uint32 { return sel.known.At(int(sequence - 1)).Number }
	// The library gives "*" as 0. The ends of a range may come in either order (RFC 9051 section 9, seq-range).
	ordered := func(a, b, star uint32) (uint32, uint32) {
		a, b = cmp.Or(a, star), cmp.Or(b, star)
		return min(a, b), max(a, b)
	}
	switch numbers := numbers.(type) {
	case imap.UIDSet:
		if imap.IsSearchRes(numbers) { // "$", RFC 5182 section 2.1
			numbers = sel.saved
		}
		for _, r := range numbers {
			if total > 0 {
				low, high := ordered(uint32(r.Start), uint32(r.Stop), uidAt(total))
				set = append(set, uidRange{low, high})
			}
		}
	case imap.SeqSet:
		for _, r := range numbers {
			low, high := ordered(r.Start, r.Stop, total)
			if low > total {
				outOfRange = true
			} else if total > 0 {
				set = append(set, uidRange{uidAt(low), uidAt(min(high, total))})
			}
		}
	}
	slices.SortFunc(set, func(a, b uidRange) int { return cmp.Compare(a.low, b.low) })
	var merged messageSet
	for _, r := range set {
		if last := len(merged) - 1; last >= 0 && r.low <= merged[last].high {
			merged[last].high = max(merged[last].high, r.high)
		} else {
			merged = append(merged, r)
		}
	}
	return merged, outOfRange
}

// resolveStrictly is resolve for the commands where a bad sequence number is an error.
func (sel *selection) resolveStrictly(numbers imap.NumSet) (messageSet, error) {
	set, outOfRange := sel.resolve(numbers)
	if outOfRange {
		return nil, bad("No message has that sequence number") // RFC 9051 section 9, seq-number
	}
	return set, nil
}

func (set messageSet) contains(uid uint32) bool {
	at, _ := slices.BinarySearchFunc(set, uid, func(r uidRange, uid uint32) int { return cmp.Compare(r.high, uid) })
	return at < len(set) && set[at].low <= uid
}

// in yields the set's messages in a list, with their positions.
func (set messageSet) in(list *listing.List) iter.Seq2[int, listing.Entry] {
	return func(yield func(int, listing.Entry) bool) {
		for _, r := range set {
			for position, e := range list.Between(r.low, r.high) {
				if !yield(position, e) {
					return
				}
			}
		}
	}
}

// within returns the part of the set that is in a list.
func (set messageSet) within(list *listing.List) (part messageSet) {
	for _, e := range set.in(list) {
		if last := len(part) - 1; last >= 0 && part[last].high+1 == e.Number {
			part[last].high++
		} else {
			part = append(part, uidRange{e.Number, e.Number})
		}
	}
	return part
}

// current returns a known message as it is in latest. If it is gone, it says so in Gone.
func (sel *selection) current(e listing.Entry, latest *listing.List) listing.Entry {
	if latest == sel.known {
		return e
	}
	if now, found := latest.Get(e.Number); found {
		return now
	}
	e.Gone = true
	return e
}

// appendUID extends a set in rising order, for far less than the library's AddNum costs.
func appendUID(set imap.UIDSet, uid uint32) imap.UIDSet {
	if last := len(set) - 1; last >= 0 && uint32(set[last].Stop)+1 == uid {
		set[last].Stop++
		return set
	}
	return append(set, imap.UIDRange{Start: imap.UID(uid), Stop: imap.UID(uid)})
}

// errExpunged has the response code of RFC 9051 section 7.1.
func errExpunged() error { return no("EXPUNGEISSUED", "Some of the messages no longer exist") }
