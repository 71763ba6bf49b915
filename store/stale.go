package store

import (
	"slices"

	"echonntp/store/internal/blockcache"
	"echonntp/store/listing"
)

// The text of a removed message must not live on in cache/. The remover drops its blocks after the commit, and
// whoever writes a block looks afterwards whether it is stale. So whichever comes last, the block goes.

func (tx *Tx) dropBlocks() {
	for id, folder := range tx.folders {
		if len(folder.goneBlocks) > 0 {
			tx.store.blocks.DropBlocks(id, folder.goneBlocks)
		}
	}
	for _, id := range tx.forgotten {
		tx.store.blocks.DropFolder(id)
	}
}

// dropIfStale is for blocks of one number that were just written.
func (s *Store) dropIfStale(folder, number uint32, blocks ...blockcache.Block) {
	low, high := numbersOf(number)
	live, _ := queryRange(s.index.Load(), folder, low, high) // in doubt they go
	if slices.ContainsFunc(blocks, func(block blockcache.Block) bool { return isStale(block, live) }) {
		s.blocks.DropBlocks(folder, map[uint32]bool{number: true})
	}
}

// isStale reports whether a block has a message that is not among the live ones.
func isStale(block blockcache.Block, live []listing.Entry) bool {
	return block.Count() > len(live)-len(lackedBy(block, live))
}
