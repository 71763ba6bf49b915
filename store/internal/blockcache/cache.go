package blockcache

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"echonntp/internal/sys/disk"
)

// keepBlocksFor stops a scan that is larger than the cache from pushing out its own start.
const keepBlocksFor = time.Hour

// Cache is a directory of blocks. It is safe for concurrent use, also by several processes.
type Cache struct {
	Dir     string
	TempDir string // on the same file system
	Limit   int64  // in bytes; with 0 nothing is kept

	mu       sync.Mutex
	bytes    int64 // an estimate: rewritten blocks count twice until it is measured again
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

// Read returns a block in the memory of buffer, or nil if there is no sound one.
func (c *Cache) Read(at Place, buffer *[]byte) Block {
	file, err := disk.Open(c.path(at))
	if err != nil {
		return nil
	}
	defer file.Close()
	if file.Size() > maxBlock {
		return nil
	}
	*buffer = slices.Grow((*buffer)[:0], int(file.Size()))[:file.Size()]
	if _, err := io.ReadFull(file, *buffer); err != nil || !Block(*buffer).isSound() {
		return nil
	}
	return *buffer
}

// Write keeps a block. It may fail, as on a full disk, at no cost but speed.
func (c *Cache) Write(at Place, block Block) {
	if !c.makeRoom(int64(len(block))) {
		return
	}
	if os.MkdirAll(c.folderDir(at.Folder), 0o700) != nil || os.MkdirAll(c.TempDir, 0o700) != nil {
		return
	}
	temp := disk.TempName(c.TempDir)
	if os.WriteFile(temp, block, disk.Private) != nil || os.Rename(temp, c.path(at)) != nil {
		_ = os.Remove(temp)
	}
}

// DropBlocks keeps the text of removed messages from living on in the cache.
func (c *Cache) DropBlocks(folder uint32, blocks map[uint32]bool) {
	files, _ := os.ReadDir(c.folderDir(folder))
	for _, file := range files {
		digits, _, _ := strings.Cut(file.Name(), ".")
		number, err := strconv.ParseUint(digits, 10, 32)
		if err == nil && blocks[uint32(number)] {
			_ = os.Remove(filepath.Join(c.folderDir(folder), file.Name()))
		}
	}
}

// DropFolder removes all of a folder's blocks.
func (c *Cache) DropFolder(folder uint32) error { return os.RemoveAll(c.folderDir(folder)) }

// makeRoom reports whether a block fits, after removing old ones if it must.
func (c *Cache) makeRoom(size int64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.measured.IsZero() || c.bytes+size > c.Limit && time.Since(c.measured) > time.Minute {
		c.bytes = c.trim(c.Limit * 3 / 4)
		c.measured = time.Now()
	}
	if c.bytes+size > c.Limit {
		return false
	}
	c.bytes += size
	return true
}

// trim removes the oldest blocks down to a size, and returns what is left.
func (c *Cache) trim(target int64) (total int64) {
	type file struct {
		path     string
		size     int64
		modified time.Time
	}
	var files []file
	names, _ := fs.Glob(os.DirFS(c.Dir), "*/*") // the pattern is sound
	for _, name := range names {
		path := filepath.Join(c.Dir, name)
		if info, err := os.Lstat(path); err == nil {
			files = append(files, file{path, info.Size(), info.ModTime()})
			total += info.Size()
		}
	}
	slices.SortFunc(files, func(a, b file) int { return a.modified.Compare(b.modified) })
	for _, f := range files {
		mayGo := time.Since(f.modified) > keepBlocksFor || total > c.Limit
		if total > target && mayGo && os.Remove(f.path) == nil {
			total -= f.size
		}
	}
	return total
}
