package store

import (
	"encoding/binary"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"echonntp/internal/sys/disk"
	"echonntp/store/listing"
)

const (
	blockSize      = 256 // message numbers in a block
	maxCachedValue = 32 << 10
	blockHeader    = 4 + 4*(blockSize+1)
	tagSize        = 5
)

// block is a file under cache/ that holds a column's values for blockSize
// numbers. Reading a few large files beats a query or a file for each message,
// and leaves the caching to the kernel. It is a checksum, a table of offsets,
// and for each number nothing, or a tag and the value. Blocks are never synced:
// one that is damaged or missing is made again.
type block []byte

type valueState byte

const (
	absent valueState = iota
	cached
	tooLarge
)

// fingerprint keeps a value from passing for that of another message with the
// same number, as after a root is restored from a backup.
func fingerprint(e listing.Entry) uint32 { return uint32(e.Arrived)*2654435761 ^ e.Size }

func (b block) record(slot uint32) []byte {
	if b == nil {
		return nil
	}
	return b[binary.LittleEndian.Uint32(b[4+4*slot:]):binary.LittleEndian.Uint32(b[8+4*slot:])]
}

func (b block) value(e listing.Entry) ([]byte, valueState) {
	record := b.record(e.Number % blockSize)
	if len(record) < tagSize || binary.LittleEndian.Uint32(record) != fingerprint(e) {
		return nil, absent
	}
	return slices.Clip(record[tagSize:]), valueState(record[tagSize-1])
}

// with returns a copy of the block with values set, for entries in rising order.
func (b block) with(entries []listing.Entry, values [][]byte) block {
	size := max(len(b), blockHeader)
	for _, value := range values {
		size += tagSize + len(value)
	}
	out := make(block, blockHeader, size)
	for slot := range uint32(blockSize) {
		binary.LittleEndian.PutUint32(out[4+4*slot:], uint32(len(out)))
		if len(entries) == 0 || entries[0].Number%blockSize != slot {
			out = append(out, b.record(slot)...)
			continue
		}
		if len(values[0]) > maxCachedValue {
			out = append(binary.LittleEndian.AppendUint32(out, fingerprint(entries[0])), byte(tooLarge))
		} else if values[0] != nil {
			out = append(append(binary.LittleEndian.AppendUint32(out, fingerprint(entries[0])), byte(cached)), values[0]...)
		}
		entries, values = entries[1:], values[1:]
	}
	binary.LittleEndian.PutUint32(out[blockHeader-4:], uint32(len(out)))
	binary.LittleEndian.PutUint32(out, crc32.ChecksumIEEE(out[4:]))
	return out
}

func (b block) isSound() bool {
	return len(b) >= blockHeader && binary.LittleEndian.Uint32(b) == crc32.ChecksumIEEE(b[4:])
}

func (s *Store) cacheDir(folder uint32) string {
	return s.root + "/cache/" + strconv.FormatUint(uint64(folder), 10)
}

func (s *Store) blockPath(folder, number uint32, column string) string {
	return s.cacheDir(folder) + "/" + strconv.FormatUint(uint64(number), 10) + "." + disk.EscapeName(column)
}

func (s *Store) readBlock(path string, buffer *[]byte) block {
	file, err := disk.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	if file.Size() > blockHeader+blockSize*(tagSize+maxCachedValue) {
		return nil
	}
	*buffer = slices.Grow((*buffer)[:0], int(file.Size()))[:file.Size()]
	if _, err := io.ReadFull(file, *buffer); err != nil || !block(*buffer).isSound() {
		return nil
	}
	return *buffer
}

// writeBlock may fail, as on a full disk, at no cost but speed.
func (s *Store) writeBlock(path string, b block) {
	if !s.makeRoom(int64(len(b))) {
		return
	}
	temp := disk.TempName(s.TempDir())
	if os.MkdirAll(filepath.Dir(path), 0o700) != nil || os.MkdirAll(s.TempDir(), 0o700) != nil ||
		os.WriteFile(temp, b, disk.Private) != nil || os.Rename(temp, path) != nil {
		_ = os.Remove(temp)
	}
}

// dropBlocks keeps the text of removed messages from living on in the cache.
func (s *Store) dropBlocks(folder uint32, numbers map[uint32]bool) {
	files, _ := os.ReadDir(s.cacheDir(folder))
	for _, file := range files {
		digits, _, _ := strings.Cut(file.Name(), ".")
		if number, err := strconv.ParseUint(digits, 10, 32); err == nil && numbers[uint32(number)] {
			_ = os.Remove(filepath.Join(s.cacheDir(folder), file.Name()))
		}
	}
}
