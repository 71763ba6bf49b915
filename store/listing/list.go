package listing

import (
	"cmp"
	"iter"
	"slices"
	"sort"
)

// chunkBits sets how many numbers share a chunk, which a change must copy.
const chunkBits = 10

type chunk struct {
	entries []Entry // never empty
	start   int     // the position of entries[0] in the list
}

func (c chunk) id() uint32 { return c.entries[0].Number >> chunkBits }

// List is a folder's messages in rising order of number. Its zero value is empty.
type List struct {
	chunks []chunk
}

// Len returns the number of messages.
func (l *List) Len() int {
	if len(l.chunks) == 0 {
		return 0
	}
	last := l.chunks[len(l.chunks)-1]
	return last.start + len(last.entries)
}

func (l *List) chunkAt(position int) int {
	return sort.Search(len(l.chunks), func(i int) bool { return l.chunks[i].start > position }) - 1
}

// At returns the message at a position, counted from 0.
func (l *List) At(position int) Entry {
	c := l.chunks[l.chunkAt(position)]
	return c.entries[position-c.start]
}

// Search returns the position of the first message numbered number or higher,
// and whether it has that very number.
func (l *List) Search(number uint32) (int, bool) {
	i := sort.Search(len(l.chunks), func(i int) bool { return l.chunks[i].id() >= number>>chunkBits })
	if i == len(l.chunks) {
		return l.Len(), false
	}
	entries := l.chunks[i].entries
	at := sort.Search(len(entries), func(j int) bool { return entries[j].Number >= number })
	return l.chunks[i].start + at, at < len(entries) && entries[at].Number == number
}

// Get returns the message with a number.
func (l *List) Get(number uint32) (Entry, bool) {
	if position, found := l.Search(number); found {
		return l.At(position), true
	}
	return Entry{}, false
}

// Between yields the messages numbered low to high, with their positions.
func (l *List) Between(low, high uint32) iter.Seq2[int, Entry] {
	return func(yield func(int, Entry) bool) {
		first, _ := l.Search(low)
		for _, c := range l.chunks[max(l.chunkAt(first), 0):] {
			for i := max(first-c.start, 0); i < len(c.entries); i++ {
				if c.entries[i].Number > high || !yield(c.start+i, c.entries[i]) {
					return
				}
			}
		}
	}
}

// All yields every message with its position.
func (l *List) All() iter.Seq2[int, Entry] { return l.Between(0, ^uint32(0)) }

// Apply returns the list with entries added, replaced or removed.
// The changes must be in rising order of number.
func (l *List) Apply(changes []Entry) *List {
	if len(changes) == 0 {
		return l
	}
	next := &List{chunks: make([]chunk, 0, len(l.chunks)+1)}
	keep := func(entries []Entry) {
		if len(entries) > 0 {
			next.chunks = append(next.chunks, chunk{entries, next.Len()})
		}
	}
	old := l.chunks
	for len(changes) > 0 {
		id := changes[0].Number >> chunkBits
		for ; len(old) > 0 && old[0].id() < id; old = old[1:] {
			keep(old[0].entries)
		}
		var entries []Entry
		if len(old) > 0 && old[0].id() == id {
			entries, old = old[0].entries, old[1:]
		}
		count := sort.Search(len(changes), func(i int) bool { return changes[i].Number>>chunkBits > id })
		keep(merge(entries, changes[:count]))
		changes = changes[count:]
	}
	for _, c := range old {
		keep(c.entries)
	}
	return next
}

func merge(entries, changes []Entry) []Entry {
	merged := make([]Entry, 0, min(len(entries)+len(changes), 1<<chunkBits))
	for _, change := range changes {
		at, found := slices.BinarySearchFunc(entries, change, func(a, b Entry) int { return cmp.Compare(a.Number, b.Number) })
		merged = append(merged, entries[:at]...)
		entries = entries[at:]
		if found {
			entries = entries[1:]
		}
		if !change.Gone {
			merged = append(merged, change)
		}
	}
	return append(merged, entries...)
}

// Changes returns what Apply needs to turn old into l. Shared chunks cost nothing.
func (l *List) Changes(old *List) []Entry {
	var changes []Entry
	for before, after := old.chunks, l.chunks; len(before) > 0 || len(after) > 0; {
		var was, is []Entry
		takeBefore := len(before) > 0 && (len(after) == 0 || before[0].id() <= after[0].id())
		takeAfter := len(after) > 0 && (len(before) == 0 || after[0].id() <= before[0].id())
		if takeBefore {
			was, before = before[0].entries, before[1:]
		}
		if takeAfter {
			is, after = after[0].entries, after[1:]
		}
		if !takeBefore || !takeAfter || &was[0] != &is[0] {
			changes = appendChanges(changes, was, is)
		}
	}
	return changes
}

func appendChanges(changes, was, is []Entry) []Entry {
	for len(was) > 0 || len(is) > 0 {
		switch {
		case len(is) == 0 || len(was) > 0 && was[0].Number < is[0].Number:
			changes, was = append(changes, Entry{Number: was[0].Number, Gone: true}), was[1:]
		case len(was) == 0 || is[0].Number < was[0].Number:
			changes, is = append(changes, is[0]), is[1:]
		default:
			if was[0] != is[0] {
				changes = append(changes, is[0])
			}
			was, is = was[1:], is[1:]
		}
	}
	return changes
}
