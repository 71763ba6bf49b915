// Package columns serves the columns of a folder. A column is a small value for each message, such as its overview line,
// which never changes. The package makes the values, keeps them in the block cache, and bounds the memory that they take.
// It also keeps the word indexes, which tell a search the messages whose values it need not read.
package columns

import (
	"slices"
	"sync/atomic"

	"echonntp/store/internal/blockcache"
	"echonntp/store/internal/index"
	"echonntp/store/listing"
)

const overviewColumn = "overview"

// Cache serves the columns of one root. It is safe for concurrent use.
type Cache struct {
	Blocks *blockcache.Cache

	index        *atomic.Pointer[index.DB]
	noteUse      func()
	memory       *blockMemory
	wordReaders  wordReaders
	readingAhead atomic.Int64 // bytes
}

// New returns a cache that keeps up to limit bytes in dir. It calls noteUse whenever a cursor moves to another block.
func New(dir, tempDir string, limit int64, current *atomic.Pointer[index.DB], noteUse func()) *Cache {
	blocks := &blockcache.Cache{Dir: dir, TempDir: tempDir, Limit: limit, Plain: overviewColumn}
	return &Cache{Blocks: blocks, index: current, noteUse: noteUse, memory: newBlockMemory()}
}

// Overviews returns a cursor on a group's overview lines, which come from the index.
func (c *Cache) Overviews(folder index.Folder, list *listing.List) *Cursor {
	produce := func(entries []listing.Entry) ([][]byte, error) { return c.index.Load().Overviews(folder.ID, entries) }
	return &Cursor{cache: c, folder: folder, list: list, column: overviewColumn, produce: produce}
}

// Derived returns a cursor on the values that derive works out from message files.
func (c *Cache) Derived(folder index.Folder, list *listing.List, column string, open Opener, derive Derive) *Cursor {
	return &Cursor{cache: c, folder: folder, list: list, column: column, produce: fromFiles(open, derive)}
}

// Uncached returns a cursor that derives each value whenever it is asked for.
func Uncached(open Opener, derive Derive) *Cursor { return &Cursor{produce: fromFiles(open, derive)} }

// dropIfStale drops blocks that were just written, if a message in them has been removed meanwhile.
// The text of a removed message must not live on in cache/. The remover drops the message's blocks after its commit, and
// the writer of a block calls dropIfStale after writing. So the block goes, whichever of the two finishes last.
func (c *Cache) dropIfStale(folder, number uint32, blocks ...blockcache.Block) {
	low, high := numbersOf(number)
	live, _ := c.index.Load().Range(folder, low, high) // after an error the blocks count as stale
	if slices.ContainsFunc(blocks, func(block blockcache.Block) bool { return isStale(block, live) }) {
		c.Blocks.DropBlocks(folder, map[uint32]bool{number: true})
	}
}

// isStale reports whether a block has a message that is not among the live messages.
func isStale(block blockcache.Block, live []listing.Entry) bool {
	return block.Count() > len(live)-len(lackedBy(block, live))
}
