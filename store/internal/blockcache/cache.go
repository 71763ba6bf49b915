package blockcache

import (
	"encoding/binary"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"echonntp/internal/sys/disk"
)

// Cache is a directory of blocks. It is safe for concurrent use, also by several processes.
type Cache struct {
	Dir     string
	TempDir string // on the same file system
	Limit   int64  // in bytes; with 0 nothing is kept
	Plain   string // a column that is not packed, since unpacking would take longer than sending it

	packers sync.Pool // of *packer

	mu       sync.Mutex
	bytes    int64 // an estimate, which misses what other processes do
	measured time.Time
}

// Place names a block.
type Place struct {
	Folder uint32
	Block  uint32 // a message's number divided by Span
	Column string
}

func (c *Cache) folderDir(folder uint32) string {
	return c.Dir + "/" + strconv.FormatUint(uint64(folder), 10)
}

func (c *Cache) path(at Place) string {
	return c.folderDir(at.Folder) + "/" + strconv.FormatUint(uint64(at.Block), 10) + "." + disk.EscapeName(at.Column)
}

func (c *Cache) takePacker() *packer {
	if p, ok := c.packers.Get().(*packer); ok {
		return p
	}
	return new(packer)
}

// Read returns a block in the memory of buffer, or nil if the block is missing or damaged.
func (c *Cache) Read(at Place, buffer *[]byte) Block {
	file, err := disk.Open(c.path(at))
	if err != nil {
		return nil
	}
	defer file.Close()
	if file.Size() > 2*maxBlock {
		return nil
	}
	p := c.takePacker()
	defer c.packers.Put(p)
	p.file = slices.Grow(p.file[:0], int(file.Size()))[:file.Size()]
	if _, err := io.ReadFull(file, p.file); err != nil {
		return nil
	}
	return p.unpack(buffer)
}

// Count returns how many messages a block has, without reading or checking it.
func (c *Cache) Count(at Place) int { return countIn(c.path(at)) }

// Size returns how many bytes a block has when it is unpacked, without reading or checking it.
func (c *Cache) Size(at Place) int64 {
	return int64(binary.LittleEndian.Uint32(headerOf(c.path(at))[sizeAt:]))
}

func countIn(path string) int { return int(binary.LittleEndian.Uint16(headerOf(path)[countAt:])) }

// headerOf returns zeros for a file that is missing or is no block.
func headerOf(path string) []byte {
	header := make([]byte, fileHeaderSize)
	file, err := disk.Open(path)
	if err != nil {
		return header
	}
	defer file.Close()
	if _, err := io.ReadFull(file, header); err != nil || !hasHeader(header) {
		clear(header)
	}
	return header
}

// Write keeps a block, and removes old blocks if it needs their room. It reports whether the block was kept. A failure costs only
// speed.
func (c *Cache) Write(at Place, block Block) bool { return c.write(at, block, c.makeRoom) }

// Offer keeps a block that nobody has asked for yet, if there is room to spare. It reports whether there was.
func (c *Cache) Offer(at Place, block Block) bool { return c.write(at, block, c.takeSpareRoom) }

func (c *Cache) write(at Place, block Block, reserve func(size int64) bool) bool {
	if c.Limit == 0 {
		return false
	}
	p := c.takePacker()
	defer c.packers.Put(p)
	return c.writeFile(at.Folder, c.path(at), p.pack(block, at.Column == c.Plain), reserve)
}

func (c *Cache) writeFile(folder uint32, path string, file []byte, reserve func(size int64) bool) bool {
	growth := int64(len(file))
	if old, err := os.Lstat(path); err == nil {
		growth -= old.Size()
	}
	if os.MkdirAll(c.TempDir, 0o700) != nil || !reserve(growth) || os.MkdirAll(c.folderDir(folder), 0o700) != nil {
		return false
	}
	temp := disk.TempName(c.TempDir)
	if os.WriteFile(temp, file, disk.Private) != nil || os.Rename(temp, path) != nil {
		_ = os.Remove(temp)
		return false
	}
	return true
}

// DropBlocks keeps the text of removed messages from living on in the cache.
func (c *Cache) DropBlocks(folder uint32, blocks map[uint32]bool) {
	files, _ := os.ReadDir(c.folderDir(folder))
	for _, file := range files {
		if first, last, ok := blocksOf(file.Name()); ok && hasAnyBetween(blocks, first, last) {
			_ = os.Remove(filepath.Join(c.folderDir(folder), file.Name()))
		}
	}
}

func hasAnyBetween(blocks map[uint32]bool, first, last uint32) bool {
	if first == last {
		return blocks[first]
	}
	for block := range blocks {
		if first <= block && block <= last {
			return true
		}
	}
	return false
}

// DropFolder removes all of a folder's blocks. A block that is being written may stay, and its writer then removes it.
func (c *Cache) DropFolder(folder uint32) { _ = os.RemoveAll(c.folderDir(folder)) }

// DropAll is DropFolder for every folder.
func (c *Cache) DropAll() { c.keepFolders(nil) }

func (c *Cache) keepFolders(folders []uint32) {
	isKept := map[string]bool{}
	for _, folder := range folders {
		isKept[filepath.Base(c.folderDir(folder))] = true
	}
	dirs, _ := os.ReadDir(c.Dir) // there may be none
	for _, dir := range dirs {
		if !isKept[dir.Name()] {
			_ = os.RemoveAll(filepath.Join(c.Dir, dir.Name()))
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.measured = time.Time{}
}

// Identity returns a word that changes when a folder's blocks are deleted as a whole.
func (c *Cache) Identity(folder uint32) string { return disk.Identity(c.folderDir(folder)) }

// KeepOnly removes the blocks of other folders and other columns, and the blocks that an earlier release wrote. It then trims the
// cache to its limit.
func (c *Cache) KeepOnly(folders []uint32, columns []string) {
	c.keepFolders(folders)
	defer c.makeRoom(0)
	isKept := map[string]bool{}
	for _, column := range columns {
		isKept[disk.EscapeName(column)] = true
	}
	for _, f := range c.files() {
		_, column, _ := strings.Cut(filepath.Base(f.path), ".")
		first, last, _ := blocksOf(filepath.Base(f.path))
		if isBlock := first == last; !isKept[column] || isBlock && countIn(f.path) == 0 {
			_ = os.Remove(f.path)
		}
	}
}
