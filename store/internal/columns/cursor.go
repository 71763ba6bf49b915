package columns

import (
	"math"
	"slices"

	"echonntp/store/internal/blockcache"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/index"
	"echonntp/store/listing"
)

const (
	// A cursor that has read inOrderEnough blocks in order prepares up to maxAhead more.
	inOrderEnough, maxAhead = 3, 8
	// aheadBytes bounds the messages in the blocks that all cursors are reading ahead.
	aheadBytes = 8 << 20
	// Making a value from a message's file takes as long as unpacking fileCost bytes of a block, and byteCost more for each byte.
	fileCost, byteCost = 24 << 10, 4
	// maxFromFiles is the most values of one block that are made from files instead.
	maxFromFiles = 8
)

// Cursor reads one column of a folder: a small value for each message, which
// never changes. It is fastest in order of number, and not for concurrent use.
type Cursor struct {
	cache   *Cache // nil if nothing is cached
	folder  index.Folder
	list    *listing.List
	column  string
	produce producer

	current *loadedBlock
	ahead   []*loadedBlock
	inOrder int // how many blocks it has taken one after another
}

type loadedBlock struct {
	heldBlock
	number   uint32
	reserved int64         // of aheadBytes
	wasMade  bool          // some values were not in the cache
	done     chan struct{} // for a block that is read ahead, closed once the block is loaded
}

// Get returns a message's value, which is good until the next call.
func (c *Cursor) Get(entry listing.Entry) ([]byte, error) {
	if c.cache == nil {
		return c.produceOne(entry)
	}
	if number := entry.Number / blockcache.Span; c.current == nil || c.current.number != number {
		c.moveTo(number)
	}
	value, state := c.current.block.Value(keyOf(entry))
	if state == blockcache.Cached {
		return value, nil
	}
	return c.produceOne(entry)
}

func (c *Cursor) moveTo(number uint32) {
	c.cache.noteUse()
	if c.current != nil && c.blockAfter(c.current.number) == number {
		c.inOrder++
	} else {
		c.Close()
	}
	c.release(c.current)
	if len(c.ahead) > 0 {
		c.current, c.ahead = c.ahead[0], c.ahead[1:]
		<-c.current.done
	} else {
		c.current = &loadedBlock{number: number}
		c.load(c.current)
	}
	// A short range must not pay for blocks that it will not read.
	// Overviews need no unpacking, and are read faster by the core that uses them.
	if c.inOrder >= inOrderEnough && (c.column != overviewColumn || c.current.wasMade) {
		c.startAhead()
	}
}

// noBlock follows the last block of a listing.
const noBlock = math.MaxUint32

func (c *Cursor) blockAfter(number uint32) uint32 {
	position, _ := c.list.Search((number + 1) * blockcache.Span)
	if position == c.list.Len() {
		return noBlock
	}
	return c.list.At(position).Number / blockcache.Span
}

func (c *Cursor) startAhead() {
	last := c.current
	if len(c.ahead) > 0 {
		last = c.ahead[len(c.ahead)-1]
	}
	for number := c.blockAfter(last.number); number != noBlock && len(c.ahead) < maxAhead; number = c.blockAfter(number) {
		next := &loadedBlock{number: number, reserved: c.mostBytes(number), done: make(chan struct{})}
		if c.cache.readingAhead.Add(next.reserved) > aheadBytes {
			c.cache.readingAhead.Add(-next.reserved)
			return
		}
		c.ahead = append(c.ahead, next)
		go func() {
			c.load(next)
			close(next.done)
		}()
	}
}

func (c *Cursor) mostBytes(block uint32) (size int64) {
	for _, entry := range c.list.Between(numbersOf(block)) {
		size += mostBytesOf(entry)
	}
	return size
}

// load reads a block, and adds the values of the listing's messages that the block lacks. If the cursors already hold too much
// memory, or if few of the block's values are wanted, the block stays empty, and Get makes each value by itself.
func (c *Cursor) load(loaded *loadedBlock) {
	place := blockcache.Place{Folder: c.folder.ID, Block: loaded.number, Column: c.column}
	if !c.wantsFew(place) && !c.loadCached(loaded, place) {
		c.make(loaded, place)
	}
}

// wantsFew reports whether the listing has so few of a block's messages that their files are read sooner than the block.
func (c *Cursor) wantsFew(place blockcache.Place) bool {
	var count, cost int64
	for _, entry := range c.list.Between(numbersOf(place.Block)) {
		count, cost = count+1, cost+fileCost+byteCost*int64(entry.Size)
		if count > maxFromFiles {
			return false
		}
	}
	return c.column != overviewColumn && cost < c.cache.Blocks.Size(place)
}

// loadCached reports whether the cache had the whole block.
func (c *Cursor) loadCached(loaded *loadedBlock, place blockcache.Place) bool {
	memory := c.cache.memory
	defer memory.awaitReading()()
	buffer := memory.takeBuffer()
	block := c.cache.Blocks.Read(place, buffer)
	if len(c.lacking(block, place)) > 0 {
		memory.putBuffer(buffer)
		return false
	}
	loaded.heldBlock = memory.hold(block, buffer)
	return true
}

func (c *Cursor) make(loaded *loadedBlock, place blockcache.Place) {
	memory := c.cache.memory
	defer memory.awaitMaking(c.mostBytes(place.Block))()
	loaded.wasMade = true
	// Another cursor may have made the block during the wait.
	buffer := memory.takeBuffer()
	block := c.cache.Blocks.Read(place, buffer)
	if lacking := c.lacking(block, place); len(lacking) > 0 {
		// After a failure, Get asks again for its own message, and reports that.
		if values, err := c.produce(lacking); err == nil {
			block = block.With(keysOf(lacking), values)
			*buffer = block
			if c.cache.Blocks.Write(place, block) {
				c.cache.dropIfStale(c.folder.ID, place.Block, block)
			}
		}
	}
	loaded.heldBlock = memory.hold(block, buffer)
}

func (c *Cursor) lacking(block blockcache.Block, place blockcache.Place) (lacking []listing.Entry) {
	for _, entry := range c.list.Between(numbersOf(place.Block)) {
		if _, state := block.Value(keyOf(entry)); state == blockcache.Absent {
			lacking = append(lacking, entry)
		}
	}
	return lacking
}

func (c *Cursor) produceOne(entry listing.Entry) ([]byte, error) {
	if c.cache != nil {
		defer c.cache.memory.awaitReading()()
	}
	values, err := c.produce([]listing.Entry{entry})
	if err != nil {
		return nil, errs.Cannot(err, "read a message in", c.folder.Name)
	}
	if values[0] == nil {
		return nil, errs.ErrNotFound
	}
	return values[0], nil
}

func (c *Cursor) release(loaded *loadedBlock) {
	if loaded != nil {
		c.cache.memory.release(loaded.heldBlock)
		c.cache.readingAhead.Add(-loaded.reserved)
	}
}

// Close waits for the cursor's work, and frees its memory for reuse.
func (c *Cursor) Close() {
	for _, loaded := range c.ahead {
		<-loaded.done
		c.release(loaded)
	}
	c.release(c.current)
	c.current, c.ahead, c.inOrder = nil, nil, 0
}

// mostBytesOf estimates the size of a message's value in any column.
func mostBytesOf(entry listing.Entry) int64 { return min(int64(entry.Size), blockcache.MaxValue) }

// numbersOf returns the first and the last message number of a block.
func numbersOf(block uint32) (low, high uint32) {
	return block * blockcache.Span, block*blockcache.Span + blockcache.Span - 1
}

func keyOf(e listing.Entry) blockcache.Key {
	return blockcache.Key{Number: e.Number, Fingerprint: uint32(e.Arrived)*2654435761 ^ e.Size}
}

// lackedBy returns the entries for which a block has no value.
func lackedBy(block blockcache.Block, entries []listing.Entry) []listing.Entry {
	return slices.DeleteFunc(slices.Clone(entries), func(entry listing.Entry) bool {
		_, state := block.Value(keyOf(entry))
		return state != blockcache.Absent
	})
}

func keysOf(entries []listing.Entry) []blockcache.Key {
	keys := make([]blockcache.Key, len(entries))
	for i, entry := range entries {
		keys[i] = keyOf(entry)
	}
	return keys
}
