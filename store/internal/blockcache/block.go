// Package blockcache keeps small values of messages on disk, for speed alone. Reading a
// few large files beats a query or a file for each message, and leaves the caching to
// the kernel. Nothing is synced: a block that is damaged or missing is made again.
package blockcache

import (
	"encoding/binary"
	"slices"
)

const (
	// Span is how many message numbers share a block.
	Span = 256
	// MaxValue is the size of the largest value that a block holds.
	MaxValue = 32 << 10

	headerSize = 4 * (Span + 1)
	tagSize    = 5
	maxBlock   = headerSize + Span*(tagSize+MaxValue)
)

// Key names a message within a column.
type Key struct {
	Number uint32
	// Fingerprint keeps a value from passing for that of another message with the same number.
	Fingerprint uint32
}

// State says whether a block has a value.
type State byte

// The states.
const (
	Absent State = iota
	Cached
	TooLarge
)

// Block holds one column's values for Span numbers. It is a table of offsets,
// and for each number nothing, or a fingerprint, a state and the value. Nil is empty.
type Block []byte

func (b Block) record(slot uint32) []byte {
	if b == nil {
		return nil
	}
	start := binary.LittleEndian.Uint32(b[4*slot:])
	end := binary.LittleEndian.Uint32(b[4+4*slot:])
	return b[start:end]
}

// Value returns a message's value, if its state is Cached.
func (b Block) Value(key Key) ([]byte, State) {
	record := b.record(key.Number % Span)
	if len(record) < tagSize || binary.LittleEndian.Uint32(record) != key.Fingerprint {
		return nil, Absent
	}
	return slices.Clip(record[tagSize:]), State(record[tagSize-1])
}

// With returns a copy of the block with values set, for keys in rising order. A nil value stays absent.
func (b Block) With(keys []Key, values [][]byte) Block {
	size := max(len(b), headerSize)
	for _, value := range values {
		size += tagSize + len(value)
	}
	out := make(Block, headerSize, size)
	for slot := range uint32(Span) {
		binary.LittleEndian.PutUint32(out[4*slot:], uint32(len(out)))
		if len(keys) == 0 || keys[0].Number%Span != slot {
			out = append(out, b.record(slot)...)
			continue
		}
		out = appendRecord(out, keys[0], values[0])
		keys, values = keys[1:], values[1:]
	}
	binary.LittleEndian.PutUint32(out[headerSize-4:], uint32(len(out)))
	return out
}

func appendRecord(out []byte, key Key, value []byte) []byte {
	if value == nil {
		return out
	}
	out = binary.LittleEndian.AppendUint32(out, key.Fingerprint)
	if len(value) > MaxValue {
		return append(out, byte(TooLarge))
	}
	return append(append(out, byte(Cached)), value...)
}

// Count returns how many messages the block knows.
func (b Block) Count() (count int) {
	for slot := range uint32(Span) {
		if len(b.record(slot)) > 0 {
			count++
		}
	}
	return count
}
