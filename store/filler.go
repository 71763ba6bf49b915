package store

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"echonntp/store/internal/blockcache"
	"echonntp/store/listing"
)

const (
	// minFilled is the fewest messages that are worth their files in cache/. Fewer are read in about a millisecond.
	minFilled = 32
	// retryFullAfter is how long a cache without room is left alone.
	retryFullAfter = 10 * time.Minute
)

// Filler fills cache/ before clients ask, a block of messages at a time. It is not for concurrent use.
type Filler struct {
	store   *Store
	columns map[string]Derive
	filled  map[uint32]filledFolder
	large   []Folder // whose extracts are still to be looked at
	queue   []fillTask
	wasFull time.Time
}

// filledFolder is a folder as it was when it was last filled.
type filledFolder struct {
	Folder
	identity string // of its blocks
}

// fillTask is the blocks of a folder that are still to be looked at, from high down to low.
type fillTask struct {
	folder    Folder
	high, low uint32
}

// NewFiller returns a filler for the overviews and for columns as Derived names them.
func (s *Store) NewFiller(columns map[string]Derive) *Filler {
	return &Filler{store: s, columns: columns, filled: map[uint32]filledFolder{}}
}

// Sweep removes the blocks of other columns and of folders that are gone, and keeps the cache to its limit.
func (f *Filler) Sweep() error {
	folders, err := f.store.AllFolders()
	if err != nil {
		return err
	}
	ids := make([]uint32, len(folders))
	for i, folder := range folders {
		ids[i] = folder.ID
	}
	f.store.blocks.KeepOnly(ids, append(slices.Collect(maps.Keys(f.columns)), overviewColumn))
	return nil
}

// Plan finds the folders that have changed since they were filled.
func (f *Filler) Plan() error {
	folders, err := f.store.AllFolders()
	f.queue = nil
	f.large = slices.DeleteFunc(slices.Clone(folders), func(folder Folder) bool { return folder.Count < minExtracted })
	f.store.extracts.keepOnly(f.large)
	if time.Since(f.wasFull) < retryFullAfter {
		return err
	}
	for _, folder := range folders {
		task := fillTask{folder, folder.High / blockcache.Span, folder.Low / blockcache.Span}
		before, wasFilled := f.filled[folder.ID]
		isIntact := wasFilled && before.identity == f.store.blocks.Identity(folder.ID)
		hasOnlyGrown := isIntact && folder.Count-before.Count == folder.Next-before.Next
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
		f.queue, f.wasFull = nil, time.Now()
	case task.high > task.low:
		task.high--
		f.queue = append(f.queue, task)
	default:
		f.filled[task.folder.ID] = filledFolder{task.folder, f.store.blocks.Identity(task.folder.ID)}
	}
	return len(f.queue) > 0, nil
}

func (f *Filler) fill(folder Folder, number uint32) (hadRoom bool, err error) {
	s := f.store
	low, high := numbersOf(number)
	entries, err := queryRange(s.index.Load(), folder.ID, low, high)
	if err != nil || len(entries) == 0 {
		return true, err
	}
	blocks, lacking := f.unfinished(folder, number, entries)
	if len(lacking) == 0 {
		return true, nil
	}
	var size int64
	for _, entry := range entries {
		size += mostBytesOf(entry)
	}
	defer s.memory.awaitMaking(size)()
	values, err := f.valuesOf(folder, slices.Collect(maps.Keys(blocks)), lacking)
	if err != nil {
		return true, err
	}
	hadRoom = true
	for column, block := range blocks {
		blocks[column] = block.With(keysOf(lacking), values[column])
		delete(values, column) // which frees them before the next column is copied
		hadRoom = hadRoom && s.blocks.Offer(blockcache.Place{Folder: folder.ID, Block: number, Column: column}, blocks[column])
	}
	s.dropIfStale(folder.ID, number, slices.Collect(maps.Values(blocks))...)
	return hadRoom, nil
}

// unfinished returns, by column, the blocks that do not fit the entries, and the entries from the first that any of them lacks.
func (f *Filler) unfinished(folder Folder, number uint32, entries []listing.Entry) (blocks map[string]blockcache.Block, lacking []listing.Entry) {
	columns := slices.Collect(maps.Keys(f.columns))
	if folder.IsGroup() {
		columns = append(columns, overviewColumn)
	}
	blocks = map[string]blockcache.Block{}
	first := len(entries)
	for _, column := range columns {
		place := blockcache.Place{Folder: folder.ID, Block: number, Column: column}
		if f.store.blocks.Count(place) == len(entries) {
			continue
		}
		block := f.store.blocks.Read(place, new([]byte))
		if isStale(block, entries) {
			block = nil
		}
		lacked := lackedBy(block, entries)
		if len(lacked) > 0 {
			blocks[column], first = block, min(first, slices.Index(entries, lacked[0]))
		}
	}
	return blocks, entries[first:]
}

// valuesOf returns the entries' values by column, reading each message once.
func (f *Filler) valuesOf(folder Folder, columns []string, entries []listing.Entry) (values map[string][][]byte, err error) {
	values = map[string][][]byte{}
	var names []string
	var derives []Derive
	for _, name := range columns {
		if name == overviewColumn {
			values[name], err = f.store.overviewLines(folder.ID, entries)
		} else {
			names, derives = append(names, name), append(derives, f.columns[name])
		}
	}
	if len(names) > 0 {
		reader := fileReader{open: func(entry listing.Entry) (File, error) { return f.store.openMessage(folder, entry) }}
		for i, column := range reader.derive(entries, derives) {
			values[names[i]] = column
		}
	}
	return values, err
}
