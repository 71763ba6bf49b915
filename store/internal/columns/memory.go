package columns

import (
	"bytes"
	"context"
	"sync"
	"sync/atomic"

	"echonntp/internal/sys/budget"
	"echonntp/store/internal/blockcache"
)

const (
	// heldBytes bounds the blocks that all cursors hold.
	heldBytes = 32 << 20
	// makingBytes bounds the blocks that are being made. Each takes several times its size in memory.
	makingBytes = 8 << 20
	// maxMaking bounds how many blocks are being made, since each block takes every core.
	maxMaking = 2
	// maxReading bounds the blocks and single messages that are being read and unpacked.
	maxReading = 4
	// A held buffer may be twice the size of its block, and spareBytes more.
	spareBytes = 256 << 10
)

// blockMemory bounds the memory of blocks, however many cursors are open. Work on a block waits
// for its turn. Holding a block never waits, because the other holders may be writing to slow clients.
type blockMemory struct {
	buffers sync.Pool // of *[]byte
	held    atomic.Int64
	making  *budget.Budget
	reading chan struct{} // holds a token for each reader
}

// heldBlock is a block that counts against heldBytes. The zero value is an empty block.
type heldBlock struct {
	block  blockcache.Block
	size   int64   // what it counts
	buffer *[]byte // the pool's buffer that the block lies in; nil for a copy
}

func newBlockMemory() *blockMemory {
	return &blockMemory{
		buffers: sync.Pool{New: func() any { return new([]byte) }},
		making:  budget.New(makingBytes), reading: make(chan struct{}, maxReading),
	}
}

func (m *blockMemory) awaitMaking(size int64) (release func()) {
	release, _ = m.making.Take(context.Background(), max(size, makingBytes/maxMaking)) // only a context can fail it
	return release
}

func (m *blockMemory) awaitReading() (release func()) {
	m.reading <- struct{}{}
	return func() { <-m.reading }
}

func (m *blockMemory) takeBuffer() *[]byte      { return m.buffers.Get().(*[]byte) }
func (m *blockMemory) putBuffer(buffer *[]byte) { m.buffers.Put(buffer) }

// hold takes over a block and the buffer that it lies in. If there is no room, it returns an empty block.
func (m *blockMemory) hold(block blockcache.Block, buffer *[]byte) heldBlock {
	held := heldBlock{block, int64(cap(*buffer)), buffer}
	if cap(*buffer) > 2*len(block)+spareBytes {
		// The copy never joins the pool. Otherwise a search of a small and a large column would add a buffer for each block.
		held = heldBlock{block: bytes.Clone(block), size: int64(len(block))}
		m.putBuffer(buffer)
	}
	if m.held.Add(held.size) > heldBytes {
		m.release(held)
		return heldBlock{}
	}
	return held
}

func (m *blockMemory) release(held heldBlock) {
	m.held.Add(-held.size)
	if held.buffer != nil {
		m.putBuffer(held.buffer)
	}
}
