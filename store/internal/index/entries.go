package index

import (
	"cmp"
	"runtime"
	"slices"
	"sync"

	"echonntp/store/internal/errs"
	"echonntp/store/listing"
)

// Viewer is whose flags a listing shows. The zero value sees every message.
type Viewer struct {
	Account string
	// FileFlags says that the viewer's flags are those in the file names:
	// true of the owner in a group, and of anyone in a private folder.
	FileFlags bool
}

// Range returns the messages numbered low to high, without any viewer's marks. The query packs several values into one column,
// because each column of a result costs as much as a row.
func (r Reader) Range(folder, low, high uint32) ([]listing.Entry, error) {
	entries := make([]listing.Entry, 0, high-low+1)
	var numberAndState, sizes, arrived int64
	err := r.each("SELECT (key & 0x7fffffff) << 8 | state, size << 32 | wire, arrived FROM messages WHERE key BETWEEN ? AND ? AND state < 128 ORDER BY key",
		[]any{Key(folder, low), Key(folder, high)}, []any{&numberAndState, &sizes, &arrived}, func() {
			entries = append(entries, listing.Entry{
				Number: uint32(numberAndState >> 8), Arrived: arrived, Size: uint32(sizes >> 32), WireSize: uint32(sizes),
				FileFlags: listing.Flags(numberAndState & stateFlags), InNew: numberAndState&stateInNew != 0,
			})
		})
	return entries, err
}

// RangeFor is Range with a viewer's marks.
func (r Reader) RangeFor(folder uint32, viewer Viewer, low, high uint32) ([]listing.Entry, error) {
	entries, err := r.Range(folder, low, high)
	if err != nil {
		return nil, err
	}
	return entries, r.AddMarks(folder, viewer, entries)
}

// AddMarks gives entries, which are in order, a viewer's flags and keywords.
func (r Reader) AddMarks(folder uint32, viewer Viewer, entries []listing.Entry) error {
	if len(entries) == 0 {
		return nil
	}
	low, high := entries[0].Number, entries[len(entries)-1].Number
	var number, own int64
	var keywords string
	err := r.each("SELECT key & 0x7fffffff, state, keywords FROM marks WHERE account = ? AND key BETWEEN ? AND ?",
		[]any{viewer.Account, Key(folder, low), Key(folder, high)}, []any{&number, &own, &keywords}, func() {
			at, found := slices.BinarySearchFunc(entries, uint32(number), func(e listing.Entry, number uint32) int { return cmp.Compare(e.Number, number) })
			if found {
				entries[at].Flags, entries[at].Keywords, entries[at].Gone = listing.Flags(own&stateFlags), listing.ParseKeywords(keywords), own&stateGone != 0
			}
		})
	if viewer.FileFlags {
		for i := range entries {
			entries[i].Flags = entries[i].FileFlags
		}
	}
	return err
}

// entries returns the messages that meet a condition, including those that are gone.
func (r Reader) entries(viewer Viewer, condition string, args ...any) ([]listing.Entry, error) {
	var entries []listing.Entry
	var key, arrived, size, wire, state, own int64
	var keywords string
	err := r.each(`SELECT m.key, m.arrived, m.size, m.wire, m.state, coalesce(k.state, 0), coalesce(k.keywords, '')
		FROM messages m LEFT JOIN marks k ON k.account = ? AND k.key = m.key WHERE `+condition,
		append([]any{viewer.Account}, args...), []any{&key, &arrived, &size, &wire, &state, &own, &keywords}, func() {
			e := listing.Entry{
				Number: uint32(key & MaxNumber), Arrived: arrived, Size: uint32(size), WireSize: uint32(wire),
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

// Entry returns a message as a viewer sees it, even a message that is gone. It gives ErrNotFound if there is no row.
func (r Reader) Entry(folder uint32, viewer Viewer, number uint32) (listing.Entry, error) {
	entries, err := r.entries(viewer, "m.key = ?", Key(folder, number))
	if err != nil || len(entries) == 0 {
		return listing.Entry{}, cmp.Or(err, errs.ErrNotFound)
	}
	return entries[0], nil
}

// ChangedSince returns the messages that changed or went after a serial number, in order of number.
func (r Reader) ChangedSince(folder uint32, viewer Viewer, serial int64) ([]listing.Entry, error) {
	entries, err := r.entries(viewer, "m.key >> 31 = ? AND m.changed > ?", folder, serial)
	slices.SortFunc(entries, func(a, b listing.Entry) int { return cmp.Compare(a.Number, b.Number) })
	return entries, err
}

// CountChangedSince returns how many messages ChangedSince would return.
func (r Reader) CountChangedSince(folder uint32, serial int64) (count int, err error) {
	_, err = r.one("SELECT count(*) FROM messages WHERE key >> 31 = ? AND changed > ?", []any{folder, serial}, &count)
	return count, err
}

// Page is how many numbers one query of a long range covers. It bounds the query's memory and time.
const Page = 8192

// Load returns list with the messages added that are numbered from low up to, but not including, end. It queries on every core.
func (x *DB) Load(list *listing.List, folder uint32, viewer Viewer, low, end uint32) (*listing.List, error) {
	cores := min(runtime.GOMAXPROCS(0), maxConnections-1)
	for {
		// Numbers can have wide gaps, as after expiry or a restore.
		found, err := x.one("SELECT key & 0x7fffffff FROM messages WHERE key BETWEEN ? AND ? AND state < 128 ORDER BY key LIMIT 1",
			[]any{Key(folder, 0) + int64(low), Key(folder, end-1)}, &low)
		if !found {
			return list, err
		}
		pages, failures := make([][]listing.Entry, cores), make([]error, cores)
		var loading sync.WaitGroup
		for core := 0; core < cores && low < end; core++ {
			first, last := low, min(low+Page, end)-1
			loading.Go(func() { pages[core], failures[core] = x.RangeFor(folder, viewer, first, last) })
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
