package store

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"unsafe"
	"weak"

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
	mu     sync.Mutex                 // held while loading
	list   *listing.List              // nil at rest
	rested weak.Pointer[listing.List] // which finds it again if a client has kept it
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
	return s.ListBetween(folder, viewer, 0, maxNumber)
}

// ListBetween is List for a caller who needs only a range of numbers. A few messages of a large folder then cost little.
func (s *Store) ListBetween(folder Folder, viewer Viewer, low, high uint32) (*listing.List, error) {
	s.noteUse()
	key := listKey{folder.ID, viewer}
	cached := s.lists.get(key)
	cached.mu.Lock()
	defer cached.mu.Unlock()
	cached.wake()
	db := s.index.Load()
	loadedFrom := folder.High
	if cached.index == db {
		loadedFrom = cached.from
		if cached.serial >= folder.changed && cached.from <= low {
			return cached.list, nil
		}
	}
	isFew, isFarBack := low <= high && high-low < loadPage, int64(loadedFrom)-int64(low) > 2*loadPage
	if isFew && isFarBack {
		entries, err := queryRangeFor(db, key, low, high)
		return new(listing.List).Apply(entries), cannot(err, "list", folder.Name)
	}
	if isFarBack {
		if list, serial := s.extracts.list(db, key); list != nil {
			cached.list, cached.index, cached.serial, cached.from = list, db, serial, 0
		}
	}
	from := low / blockcache.Span * blockcache.Span // a cursor fills whole blocks
	if err := cached.load(db, key, folder, from); err != nil {
		return nil, cannot(err, "list", folder.Name)
	}
	s.lists.resize(key, int64(cached.list.Len())*int64(unsafe.Sizeof(listing.Entry{}))+256, s.options.MemoryCache/2)
	return cached.list, nil
}

// wake takes the listing back after a rest, or has it loaded anew.
func (c *cachedList) wake() {
	if c.list == nil {
		c.list = c.rested.Value()
	}
	if c.list == nil {
		c.index = nil
	}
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

// rest lets the collector have every listing that no client holds.
func (c *listCache) rest() {
	c.mu.Lock()
	lists := slices.Collect(maps.Values(c.lists))
	c.mu.Unlock()
	for _, cached := range lists {
		cached.mu.Lock()
		if cached.list != nil {
			cached.list, cached.rested = nil, weak.Make(cached.list)
		}
		cached.mu.Unlock()
	}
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
