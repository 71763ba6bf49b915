// Package lists keeps the listings that were used last, and brings them up to date from the index.
package lists

import (
	"maps"
	"slices"
	"sync"
	"unsafe"
	"weak"

	"echonntp/store/internal/blockcache"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/index"
	"echonntp/store/listing"
)

type listKey struct {
	folder uint32
	viewer index.Viewer
}

type cachedList struct {
	mu     sync.Mutex                 // held while loading
	list   *listing.List              // nil at rest
	rested weak.Pointer[listing.List] // finds the listing again after a rest, if a client has kept it
	index  *index.DB
	serial int64
	from   uint32 // the listing may lack lower numbers

	bytes, used int64 // guarded by Cache.mu
}

// Cache holds a listing for each folder and viewer. It is safe for concurrent use.
type Cache struct {
	Limit    int64 // in bytes; the listing that was used last stays even if it is larger
	Extracts Extracts

	mu           sync.Mutex
	lists        map[listKey]*cachedList
	bytes, clock int64
}

// Between returns a listing that has at least the messages numbered low to high, and is at least as fresh as folder. A few old
// messages of a large folder are read without loading the folder's listing.
func (c *Cache) Between(db *index.DB, folder index.Folder, viewer index.Viewer, low, high uint32) (*listing.List, error) {
	key := listKey{folder.ID, viewer}
	cached := c.get(key)
	cached.mu.Lock()
	defer cached.mu.Unlock()
	cached.wake()
	loadedFrom := folder.High
	if cached.index == db {
		loadedFrom = cached.from
		if cached.serial >= folder.Changed && cached.from <= low {
			return cached.list, nil
		}
	}
	isFew, isFarBack := low <= high && high-low < index.Page, int64(loadedFrom)-int64(low) > 2*index.Page
	if isFew && isFarBack {
		entries, err := db.RangeFor(folder.ID, viewer, low, high)
		return new(listing.List).Apply(entries), errs.Cannot(err, "list", folder.Name)
	}
	if isFarBack {
		if list, serial := c.Extracts.list(db, key); list != nil {
			cached.list, cached.index, cached.serial, cached.from = list, db, serial, 0
		}
	}
	from := low / blockcache.Span * blockcache.Span // a cursor fills whole blocks
	if err := cached.load(db, key, folder, from); err != nil {
		return nil, errs.Cannot(err, "list", folder.Name)
	}
	c.resize(key, int64(cached.list.Len())*int64(unsafe.Sizeof(listing.Entry{}))+256)
	return cached.list, nil
}

// wake takes the listing back after a rest. If the garbage collector has freed the listing, wake makes the next load start afresh.
func (c *cachedList) wake() {
	if c.list == nil {
		c.list = c.rested.Value()
	}
	if c.list == nil {
		c.index = nil
	}
}

// load brings the listing up to date, and extends it down to the number from. It may read rows that are newer than folder. The
// next load applies those rows again, which does no harm.
func (c *cachedList) load(db *index.DB, key listKey, folder index.Folder, from uint32) (err error) {
	if c.index != db {
		// The caller's folder may be from an index that has since been rebuilt.
		fresh, err := db.FolderByID(folder.ID)
		if errs.IgnoreNotFound(err) != nil {
			return err
		}
		folder = fresh
		c.list, c.index, c.serial, c.from = new(listing.List), db, folder.Changed, folder.High+1
	}
	list := c.list
	if c.serial < folder.Changed {
		var changes []listing.Entry
		changes, err = db.ChangedSince(key.folder, key.viewer, c.serial)
		list = list.Apply(changes)
	}
	if err == nil && from < c.from {
		list, err = db.Load(list, key.folder, key.viewer, from, c.from)
	}
	if err == nil {
		c.list, c.serial, c.from = list, max(c.serial, folder.Changed), min(c.from, from)
	}
	return err
}

func (c *Cache) get(key listKey) *cachedList {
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

func (c *Cache) resize(key listKey, bytes int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if cached := c.lists[key]; cached != nil {
		c.bytes += bytes - cached.bytes
		cached.bytes = bytes
	}
	c.evict(key)
}

// Rest lets the garbage collector free every listing that no client holds.
func (c *Cache) Rest() {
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

// evict drops the listings that were used longest ago, but never the listing of key.
func (c *Cache) evict(key listKey) {
	for c.bytes > c.Limit {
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
