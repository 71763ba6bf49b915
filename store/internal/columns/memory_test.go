package columns

import (
	"testing"

	"echonntp/internal/test/fixture"
)

func TestASmallBlockInALargeBufferAddsNoBufferToThePool(t *testing.T) {
	m := newBlockMemory()
	large := make([]byte, 1<<20)
	copy(large, "a block.")
	held := m.hold(large[:8], &large)
	clear(large)
	fixture.Equal(t, string(held.block), "a block.")
	fixture.Equal(t, m.held.Load(), 8)
	m.release(held)
	fixture.Equal(t, m.held.Load(), 0)
	for range 2 {
		buffer := m.takeBuffer()
		fixture.Equal(t, buffer == &large || cap(*buffer) == 0, true)
	}
}
