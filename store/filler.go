package store

import (
	"cmp"
	"maps"
	"slices"

	"echonntp/store/internal/blockcache"
	"echonntp/store/listing"
)

// minFilled is the fewest messages that are worth their files in cache/. Fewer are read in about a millisecond.
const minFilled = 32

// Filler fills cache/ before clients ask, a block of messages at a time. It is not for concurrent use.
type Filler struct {
	store   *Store
	columns map[string]Derive
	filled  map[uint32]Folder // each as it was when it was last filled
	large   []Folder          // whose extracts are still to be looked at
	queue   []fillTask
	isSwept bool
}

// fillTask is the blocks of a folder that are still to be looked at, from high down to low.
type fillTask struct {
	folder    Folder
	high, low uint32
}

// NewFiller returns a filler for the overviews and for columns as Derived names them. It removes the blocks of any others.
func (s *Store) NewFiller(columns map[string]Derive) *Filler {
	return &Filler{store: s, columns: columns, filled: map[uint32]Folder{}}
}

// Plan finds the folders that have changed since they were filled.
func (f *Filler) Plan() error {
	if !f.isSwept {
		f.store.blocks.KeepOnly(append(slices.Collect(maps.Keys(f.columns)), overviewColumn))
		f.isSwept = true
	}
	folders, err := f.store.AllFolders()
	f.queue = nil
	f.large = slices.DeleteFunc(slices.Clone(folders), func(folder Folder) bool { return folder.Count < minExtracted })
	f.store.extracts.keepOnly(f.large)
	for _, folder := range folders {
		task := fillTask{folder, folder.High / blockcache.Span, folder.Low / blockcache.Span}
		before, wasFilled := f.filled[folder.ID]
		hasOnlyGrown := wasFilled && folder.Count-before.Count == folder.Next-before.Next
		if hasOnlyGrown {
			task.low = max(task.low, before.Next/blockcache.Span)
		}
		if folder.Count >= minFilled && (!hasOnlyGrown || folder.Next != before.Next) {
			f.queue = append(f.queue, task)
		}
	}
	slices.SortFunc(f.queue, func(a, b fillTask) int { return cmp.Compare(b.folder.changed, a.folder.changed) })
	return err
}

// Step makes one extract, or else fills one block. The folders take turns, each with its newest block first.
// It reports whether there is more to do, which there is not when the cache has no room to spare.
func (f *Filler) Step() (more bool, err error) {
	if len(f.large) > 0 {
		folder := f.large[0]
		f.large = f.large[1:]
		return true, cannot(f.store.renewExtract(folder), "list", folder.Name)
	}
	if len(f.queue) == 0 {
		return false, nil
	}
	task := f.queue[0]
	f.queue = f.queue[1:]
	hadRoom, err := f.fill(task.folder, task.high)
	switch {
	case err != nil:
		return false, cannot(err, "fill the cache of", task.folder.Name)
	case !hadRoom:
		f.queue = nil
	case task.high > task.low:
		task.high--
		f.queue = append(f.queue, task)
	default:
		f.filled[task.folder.ID] = task.folder
	}
	return len(f.queue) > 0, nil
}

func (f *Filler) fill(folder Folder, block uint32) (hadRoom bool, err error) {
	s := f.store
	low, high := numbersOf(block)
	entries, err := queryRange(s.index.Load(), folder.ID, low, high)
	if err != nil || len(entries) == 0 {
		return true, err
	}
	values, err := f.lackingValues(folder, block, entries)
	if err != nil || len(values) == 0 {
		return true, err
	}
	hadRoom = true
	for column := range values {
		hadRoom = hadRoom && s.blocks.Offer(blockcache.Place{Folder: folder.ID, Block: block, Column: column}, blockcache.Block(nil).With(keysOf(entries), values[column]))
	}
	// The text of a message that was removed meanwhile must not live on.
	now, err := queryRange(s.index.Load(), folder.ID, low, entries[len(entries)-1].Number)
	if len(now) != len(entries) {
		s.blocks.DropBlocks(folder.ID, map[uint32]bool{block: true})
	}
	return hadRoom, err
}

// lackingValues returns, by column, a block's values for each column that lacks some.
func (f *Filler) lackingValues(folder Folder, block uint32, entries []listing.Entry) (values map[string][][]byte, err error) {
	lacks := func(column string) bool {
		return f.store.blocks.Count(blockcache.Place{Folder: folder.ID, Block: block, Column: column}) < len(entries)
	}
	values = map[string][][]byte{}
	var names []string
	var derives []Derive
	for name, derive := range f.columns {
		if lacks(name) {
			names, derives = append(names, name), append(derives, derive)
		}
	}
	if len(names) > 0 {
		reader := fileReader{open: func(entry listing.Entry) (File, error) { return f.store.openMessage(folder, entry) }}
		for i, column := range reader.derive(entries, derives) {
			values[names[i]] = column
		}
	}
	if folder.IsGroup() && lacks(overviewColumn) {
		values[overviewColumn], err = f.store.overviewLines(folder.ID, entries)
	}
	return values, err
}
