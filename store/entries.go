package store

import (
	"cmp"
	"runtime"
	"slices"
	"sync"

	"echonntp/store/listing"
)

// loadPage bounds the memory and the time of one query while a listing loads.
const loadPage = 8192

// loadBelow adds the messages numbered from low up to end to a listing, on every core.
func loadBelow(db *index, list *listing.List, key listKey, low, end uint32) (*listing.List, error) {
	cores := min(runtime.GOMAXPROCS(0), maxConnections-1)
	for {
		// Numbers can have wide gaps, as after expiry or a restore.
		found, err := one(db, "SELECT key & 0x7fffffff FROM messages WHERE key BETWEEN ? AND ? AND state < 128 ORDER BY key LIMIT 1",
			[]any{messageKey(key.folder, 0) + int64(low), messageKey(key.folder, end-1)}, &low)
		if !found {
			return list, err
		}
		pages, failures := make([][]listing.Entry, cores), make([]error, cores)
		var loading sync.WaitGroup
		for core := 0; core < cores && low < end; core++ {
			first, last := low, min(low+loadPage, end)-1
			loading.Go(func() { pages[core], failures[core] = queryRangeFor(db, key, first, last) })
			low = last + 1
		}
		loading.Wait()
		if err := cmp.Or(failures...); err != nil {
			return nil, err
		}
		for _, page := range pages {
			list = list.Apply(page)
		}
	}
}

// queryRange returns the messages numbered low to high, as a viewer without marks sees them.
// Each column of a result costs as much as a row, so it packs the numbers.
func queryRange(q querier, folder, low, high uint32) ([]listing.Entry, error) {
	entries := make([]listing.Entry, 0, high-low+1)
	var numberAndState, sizes, arrived int64
	err := each(q, "SELECT (key & 0x7fffffff) << 8 | state, size << 32 | wire, arrived FROM messages WHERE key BETWEEN ? AND ? AND state < 128 ORDER BY key",
		[]any{messageKey(folder, low), messageKey(folder, high)}, []any{&numberAndState, &sizes, &arrived}, func() {
			entries = append(entries, listing.Entry{
				Number: uint32(numberAndState >> 8), Arrived: arrived, Size: uint32(sizes >> 32), WireSize: uint32(sizes),
				FileFlags: listing.Flags(numberAndState & stateFlags), InNew: numberAndState&stateInNew != 0,
			})
		})
	return entries, err
}

// queryRangeFor is queryRange with a viewer's marks.
func queryRangeFor(q querier, key listKey, low, high uint32) ([]listing.Entry, error) {
	entries, err := queryRange(q, key.folder, low, high)
	if err != nil {
		return nil, err
	}
	return entries, addMarks(q, key, entries)
}

// addMarks gives entries, which are in order, a viewer's flags and keywords.
func addMarks(q querier, key listKey, entries []listing.Entry) error {
	if len(entries) == 0 {
		return nil
	}
	low, high := entries[0].Number, entries[len(entries)-1].Number
	var number, own int64
	var keywords string
	err := each(q, "SELECT key & 0x7fffffff, state, keywords FROM marks WHERE account = ? AND key BETWEEN ? AND ?",
		[]any{key.viewer.Account, messageKey(key.folder, low), messageKey(key.folder, high)}, []any{&number, &own, &keywords}, func() {
			at, found := slices.BinarySearchFunc(entries, uint32(number), func(e listing.Entry, number uint32) int { return cmp.Compare(e.Number, number) })
			if found {
				entries[at].Flags, entries[at].Keywords, entries[at].Gone = listing.Flags(own&stateFlags), listing.ParseKeywords(keywords), own&stateGone != 0
			}
		})
	if key.viewer.FileFlags {
		for i := range entries {
			entries[i].Flags = entries[i].FileFlags
		}
	}
	return err
}

// queryEntries returns the messages that meet a condition, those that are gone too.
func queryEntries(q querier, viewer Viewer, condition string, args ...any) ([]listing.Entry, error) {
	var entries []listing.Entry
	var key, arrived, size, wire, state, own int64
	var keywords string
	err := each(q, `SELECT m.key, m.arrived, m.size, m.wire, m.state, coalesce(k.state, 0), coalesce(k.keywords, '')
		FROM messages m LEFT JOIN marks k ON k.account = ? AND k.key = m.key WHERE `+condition,
		append([]any{viewer.Account}, args...), []any{&key, &arrived, &size, &wire, &state, &own, &keywords}, func() {
			e := listing.Entry{
				Number: uint32(key & maxNumber), Arrived: arrived, Size: uint32(size), WireSize: uint32(wire),
				Flags: listing.Flags(own & stateFlags), Keywords: listing.ParseKeywords(keywords),
				FileFlags: listing.Flags(state & stateFlags), InNew: state&stateInNew != 0, Gone: (state|own)&stateGone != 0,
			}
			if viewer.FileFlags {
				e.Flags = e.FileFlags
			}
			entries = append(entries, e)
		})
	return entries, err
}
