package blockcache

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// keepBlocksFor stops a scan that is larger than the cache from pushing out its own start.
	keepBlocksFor = time.Hour
	// leaveFree is what offered blocks leave of the disk, for mail.
	leaveFree = 256 << 20
)

// easyLimit leaves a quarter of the cache for what clients ask for next.
func (c *Cache) easyLimit() int64 { return c.Limit * 3 / 4 }

// makeRoom reports whether a block fits, after removing old ones if it must.
func (c *Cache) makeRoom(size int64) bool { return c.reserve(size, c.Limit) }

func (c *Cache) takeSpareRoom(size int64) bool {
	var stat unix.Statfs_t
	if unix.Statfs(c.TempDir, &stat) != nil || float64(stat.Bavail)*float64(stat.Bsize) < leaveFree {
		return false
	}
	return c.reserve(size, c.easyLimit())
}

func (c *Cache) reserve(size, limit int64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.measured.IsZero() || c.bytes+size > limit && time.Since(c.measured) > time.Minute {
		c.bytes = c.trim(size)
		c.measured = time.Now()
	}
	if size > 0 && c.bytes+size > limit {
		return false
	}
	c.bytes += size
	return true
}

type blockFile struct {
	path     string
	size     int64
	modified time.Time
}

func (c *Cache) files() (files []blockFile) {
	names, _ := fs.Glob(os.DirFS(c.Dir), "*/*") // the pattern is sound
	for _, name := range names {
		path := filepath.Join(c.Dir, name)
		if info, err := os.Lstat(path); err == nil {
			files = append(files, blockFile{path, info.Size(), info.ModTime()})
		}
	}
	return files
}

// trim removes the oldest blocks if one more would not fit, and returns the size of what is left.
func (c *Cache) trim(more int64) (total int64) {
	files := c.files()
	for _, f := range files {
		total += f.size
	}
	if total+more <= c.Limit {
		return total
	}
	slices.SortFunc(files, func(a, b blockFile) int { return a.modified.Compare(b.modified) })
	for _, f := range files {
		mayGo := time.Since(f.modified) > keepBlocksFor || total > c.Limit
		if total > c.easyLimit() && mayGo && os.Remove(f.path) == nil {
			total -= f.size
		}
	}
	return total
}
