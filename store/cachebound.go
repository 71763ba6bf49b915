package store

import (
	"io/fs"
	"os"
	"slices"
	"sync"
	"time"
)

// keepBlocksFor stops a scan that is larger than the cache from pushing out its own start.
const keepBlocksFor = time.Hour

// cacheUse estimates the size of cache/. Rewritten blocks count twice until it is measured again.
type cacheUse struct {
	mu       sync.Mutex
	bytes    int64
	measured time.Time
}

// makeRoom reports whether a block fits in cache/, after removing old ones if it must.
func (s *Store) makeRoom(size int64) bool {
	use, limit := &s.cacheUse, s.options.DiskCache
	use.mu.Lock()
	defer use.mu.Unlock()
	if use.measured.IsZero() || use.bytes+size > limit && time.Since(use.measured) > time.Minute {
		use.bytes, use.measured = s.trimCache(limit*3/4), time.Now()
	}
	if use.bytes+size > limit {
		return false
	}
	use.bytes += size
	return true
}

// trimCache removes the oldest blocks down to a size, and returns what is left.
func (s *Store) trimCache(target int64) (total int64) {
	type file struct {
		path string
		info fs.FileInfo
	}
	var files []file
	paths, _ := fs.Glob(os.DirFS(s.root), "cache/*/*") // the pattern is sound
	for _, path := range paths {
		if info, err := os.Lstat(s.path(path)); err == nil {
			files, total = append(files, file{s.path(path), info}), total+info.Size()
		}
	}
	slices.SortFunc(files, func(a, b file) int { return a.info.ModTime().Compare(b.info.ModTime()) })
	for _, f := range files {
		if total > target && (time.Since(f.info.ModTime()) > keepBlocksFor || total > s.options.DiskCache) && os.Remove(f.path) == nil {
			total -= f.info.Size()
		}
	}
	return total
}
