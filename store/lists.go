package store

import (
	"cmp"
	"slices"
	"sync"
	"unsafe"

	"echonntp/store/internal/blockcache"
	"echonntp/store/listing"
)

// Viewer is whose flags a listing shows. The zero value sees every message.
type Viewer struct {
	Account string
	// FileFlags says that the viewer's flags are those in the file names:
	// true of the owner in a group, and of anyone in a private folder.
	FileFlags bool
}

type listKey struct {
	folder uint32
	viewer Viewer
}

type cachedList struct {
	mu     sync.Mutex // held while loading
	list   *listing.List
	index  *index
	serial int64
	from   uint32 // the listing may lack lower numbers

	bytes, used int64 // guarded by listCache.mu
}

// listCache keeps the listings that were used last.
type listCache struct {
	mu           sync.Mutex
	lists        map[listKey]*cachedList
	bytes, clock int64
}

// List returns a folder's messages as a viewer sees them, at least as fresh as folder.
func (s *Store) List(folder Folder, viewer Viewer) (*listing.List, error) {
	return s.ListFrom(folder, viewer, 0)
}

// ListFrom is List for a caller who needs no message below a number. The newest of a large folder then cost little.
func (s *Store) ListFrom(folder Folder, viewer Viewer, from uint32) (*listing.List, error) {
	s.noteUse()
	from = from / blockcache.Span * blockcache.Span // a cursor fills whole blocks
	key := listKey{folder.ID, viewer}
	cached := s.lists.get(key)
	cached.mu.Lock()
	defer cached.mu.Unlock()
	db := s.index.Load()
	if cached.index == db && cached.serial >= folder.changed && cached.from <= from {
		return cached.list, nil
	}
	if err := cached.load(db, key, folder, from); err != nil {
		return nil, cannot(err, "list", folder.Name)
	}
	s.lists.resize(key, int64(cached.list.Len())*int64(unsafe.Sizeof(listing.Entry{}))+256, s.options.MemoryCache/2)
	return cached.list, nil
}

// load may read rows that are newer than folder. They are then applied again next time, to no effect.
func (c *cachedList) load(db *index, key listKey, folder Folder, from uint32) (err error) {
	if c.index != db {
		// The caller's folder may be from an index that has since been rebuilt.
		fresh, err := queryFolder(db, "id = ?", folder.ID)
		if ignoreNotFound(err) != nil {
			return err
		}
		folder = fresh
		c.list, c.index, c.serial, c.from = new(listing.List), db, folder.changed, folder.High+1
	}
	list := c.list
	if c.serial < folder.changed {
		list, err = updateList(db, list, key, c.serial)
	}
	if err == nil && from < c.from {
		list, err = loadBelow(db, list, key, from, c.from)
	}
	if err == nil {
		c.list, c.serial, c.from = list, max(c.serial, folder.changed), min(c.from, from)
	}
	return err
}

func updateList(db *index, list *listing.List, key listKey, since int64) (*listing.List, error) {
	entries, err := queryEntries(db, key.viewer, "m.key >> 31 = ? AND m.changed > ?", key.folder, since)
	slices.SortFunc(entries, func(a, b listing.Entry) int { return cmp.Compare(a.Number, b.Number) })
	return list.Apply(entries), err
}

func (c *listCache) get(key listKey) *cachedList {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lists == nil {
		c.lists = map[listKey]*cachedList{}
	}
	cached := c.lists[key]
	if cached == nil {
		cached = new(cachedList)
		c.lists[key] = cached
	}
	c.clock++
	cached.used = c.clock
	return cached
}

func (c *listCache) resize(key listKey, bytes, limit int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if cached := c.lists[key]; cached != nil {
		c.bytes += bytes - cached.bytes
		cached.bytes = bytes
	}
	c.evict(limit, key)
}

func (c *listCache) shrink(limit int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.evict(limit, listKey{})
}

// evict drops the listings that were used longest ago, but not the one to keep.
func (c *listCache) evict(limit int64, key listKey) {
	for c.bytes > limit {
		oldest := key
		for other, cached := range c.lists {
			if other != key && (oldest == key || cached.used < c.lists[oldest].used) {
				oldest = other
			}
		}
		if oldest == key {
			return
		}
		c.bytes -= c.lists[oldest].bytes
		delete(c.lists, oldest)
	}
}
