package columns

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"echonntp/store/internal/blockcache"
	"echonntp/store/internal/catalog"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/index"
	"echonntp/store/internal/lists"
	"echonntp/store/listing"
)

const (
	// minFilled is the fewest messages that are worth their files in cache/. Fewer messages are read in about a millisecond.
	minFilled = 32
	// retryFullAfter is how long a cache without room is left alone.
	retryFullAfter = 10 * time.Minute
)

// Filler fills cache/ before clients ask, a block of messages at a time. It is not for concurrent use.
type Filler struct {
	cache    *Cache
	catalog  *catalog.Catalog
	extracts *lists.Extracts
	open     func(index.Folder, listing.Entry) (File, error)
	columns  map[string]Derive
	filled   map[uint32]filledFolder
	large    []uint32 // the folders whose extracts are still to be looked at
	queue    []fillTask
	wasFull  time.Time

	wordsName string
	words     Derive   // nil if no words are indexed
	indexer   *indexer // the index that is being made
}

// filledFolder is a folder as it was when it was last filled.
type filledFolder struct {
	index.Folder
	identity string // of its blocks
	indexes  []blockcache.Run
}

// fillTask names the blocks of a folder that are still to be looked at, from high down to low.
type fillTask struct {
	folder    index.Folder
	high, low uint32
}

// NewFiller returns a filler for the overviews, the given columns and the extracts.
func (c *Cache) NewFiller(columns map[string]Derive, folders *catalog.Catalog, extracts *lists.Extracts,
	open func(index.Folder, listing.Entry) (File, error),
) *Filler {
	return &Filler{cache: c, catalog: folders, extracts: extracts, open: open, columns: columns, filled: map[uint32]filledFolder{}}
}

// IndexWords makes the filler index the words of the texts that derive returns, under a name for Narrow.
func (f *Filler) IndexWords(name string, derive Derive) { f.wordsName, f.words = name, derive }

// Sweep removes the blocks of other columns and of folders that are gone, and keeps the cache to its limit.
func (f *Filler) Sweep() error {
	folders, err := f.catalog.All()
	if err != nil {
		return err
	}
	ids := make([]uint32, len(folders))
	for i, folder := range folders {
		ids[i] = folder.ID
	}
	f.cache.Blocks.KeepOnly(ids, append(slices.Collect(maps.Keys(f.columns)), overviewColumn, f.wordsName))
	return nil
}

// Plan finds the folders that have changed since they were filled.
func (f *Filler) Plan() error {
	folders, err := f.catalog.All()
	f.queue, f.large, f.indexer = nil, nil, nil
	for _, folder := range folders {
		if folder.Count >= lists.MinExtracted {
			f.large = append(f.large, folder.ID)
		}
	}
	f.extracts.KeepOnly(f.large)
	if time.Since(f.wasFull) < retryFullAfter {
		return err
	}
	for _, folder := range folders {
		task := fillTask{folder, folder.High / blockcache.Span, folder.Low / blockcache.Span}
		before, wasFilled := f.filled[folder.ID]
		isIntact := wasFilled && f.isIntact(before)
		hasOnlyGrown := isIntact && folder.Count-before.Count == folder.Next-before.Next
		if hasOnlyGrown {
			task.low = max(task.low, before.Next/blockcache.Span)
		}
		if folder.Count >= minFilled && (!hasOnlyGrown || folder.Next != before.Next) {
			f.queue = append(f.queue, task)
		}
	}
	slices.SortFunc(f.queue, func(a, b fillTask) int { return cmp.Compare(b.folder.Changed, a.folder.Changed) })
	return err
}

// isIntact reports whether cache/ still has what a folder was filled with. An index can go while the folder's counts stay the
// same: a search drops a damaged index, and a message may go and come back.
func (f *Filler) isIntact(before filledFolder) bool {
	isMissing := func(run blockcache.Run) bool { return !f.cache.Blocks.HasRun(run) }
	return before.identity == f.cache.Blocks.Identity(before.ID) && !slices.ContainsFunc(before.indexes, isMissing)
}

// Step makes one extract, or else fills or indexes one block. The folders take turns, and each folder starts with its newest
// block. Step reports whether there is more to do. There is nothing more to do once the cache has no room to spare.
func (f *Filler) Step() (more bool, err error) {
	if len(f.large) > 0 {
		id := f.large[0]
		f.large = f.large[1:]
		return true, errs.Cannot(f.extracts.Renew(f.cache.index.Load(), id), "list a large folder", "")
	}
	if len(f.queue) == 0 {
		return false, nil
	}
	task := f.queue[0]
	next, hasNext, err := f.nextBlock(task)
	if err != nil {
		return false, errs.Cannot(err, "fill the cache of", task.folder.Name)
	}
	endsRun := !hasNext || next/blocksPerRun != task.high/blocksPerRun
	isDone, hadRoom, err := f.workOn(task, endsRun)
	switch {
	case err != nil:
		return false, errs.Cannot(err, "fill the cache of", task.folder.Name)
	case !hadRoom:
		f.queue, f.wasFull = nil, time.Now()
	case !isDone:
	case hasNext:
		task.high = next
		f.queue = append(f.queue[1:], task)
	default:
		f.queue = f.queue[1:]
		id := task.folder.ID
		f.filled[id] = filledFolder{task.folder, f.cache.Blocks.Identity(id), f.cache.Blocks.Runs(id, f.wordsName)}
	}
	return len(f.queue) > 0, nil
}

// nextBlock returns the next block down that has a message. A restore leaves a gap of millions of numbers.
func (f *Filler) nextBlock(task fillTask) (block uint32, hasNext bool, err error) {
	number, err := f.cache.index.Load().LastBelow(task.folder.ID, task.high*blockcache.Span)
	block = number / blockcache.Span
	return block, number > 0 && block >= task.low, err
}

// workOn fills a task's highest block. After the task's last block in a run, further calls index the run, whose files the
// kernel then still has in memory.
func (f *Filler) workOn(task fillTask, endsRun bool) (isDone, hadRoom bool, err error) {
	if f.indexer != nil {
		more, hadRoom := f.indexer.step()
		if !more {
			f.indexer = nil
		}
		return !more, hadRoom, nil
	}
	hadRoom, err = f.fill(task.folder, task.high)
	if err == nil && hadRoom && endsRun && f.words != nil {
		f.indexer, err = f.newIndexer(task.folder, task.high)
	}
	return f.indexer == nil, hadRoom, err
}

func (f *Filler) fill(folder index.Folder, number uint32) (hadRoom bool, err error) {
	low, high := numbersOf(number)
	entries, err := f.cache.index.Load().Range(folder.ID, low, high)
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
	defer f.cache.memory.awaitMaking(size)()
	values, err := f.valuesOf(folder, slices.Collect(maps.Keys(blocks)), lacking)
	if err != nil {
		return true, err
	}
	hadRoom = true
	for column, block := range blocks {
		blocks[column] = block.With(keysOf(lacking), values[column])
		delete(values, column) // this frees the values before the next column is copied
		hadRoom = hadRoom && f.cache.Blocks.Offer(blockcache.Place{Folder: folder.ID, Block: number, Column: column}, blocks[column])
	}
	f.cache.dropIfStale(folder.ID, number, slices.Collect(maps.Values(blocks))...)
	return hadRoom, nil
}

// unfinished returns, by column, the blocks that lack some of the entries. It also returns the first entry that any of those
// blocks lacks, and all the entries after it.
func (f *Filler) unfinished(folder index.Folder, number uint32, entries []listing.Entry) (blocks map[string]blockcache.Block, lacking []listing.Entry) {
	columns := slices.Collect(maps.Keys(f.columns))
	if folder.Account == "" {
		columns = append(columns, overviewColumn)
	}
	blocks = map[string]blockcache.Block{}
	first := len(entries)
	for _, column := range columns {
		place := blockcache.Place{Folder: folder.ID, Block: number, Column: column}
		if f.cache.Blocks.Count(place) == len(entries) {
			continue
		}
		block := f.cache.Blocks.Read(place, new([]byte))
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
func (f *Filler) valuesOf(folder index.Folder, columns []string, entries []listing.Entry) (values map[string][][]byte, err error) {
	values = map[string][][]byte{}
	var names []string
	var derives []Derive
	for _, name := range columns {
		if name == overviewColumn {
			values[name], err = f.cache.index.Load().Overviews(folder.ID, entries)
		} else {
			names, derives = append(names, name), append(derives, f.columns[name])
		}
	}
	if len(names) > 0 {
		reader := fileReader{open: func(entry listing.Entry) (File, error) { return f.open(folder, entry) }}
		for i, column := range reader.derive(entries, derives) {
			values[names[i]] = column
		}
	}
	return values, err
}
