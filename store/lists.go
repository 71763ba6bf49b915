package store

import (
	"cmp"
	"slices"
	"sync"
	"unsafe"

	"echonntp/store/listing"
)

// loadPage bounds the memory and the time of one query while a listing loads.
const loadPage = 16384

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
	key := listKey{folder.ID, viewer}
	cached := s.lists.get(key)
	cached.mu.Lock()
	defer cached.mu.Unlock()
	db := s.index.Load()
	if cached.index == db && cached.serial >= folder.changed {
		return cached.list, nil
	}
	// Rows may be newer than folder. They are then applied again next time, to no effect.
	var list *listing.List
	var err error
	if cached.index == db {
		list, err = updateList(db, cached.list, key, cached.serial)
	} else {
		list, err = s.loadList(db, key)
	}
	if err != nil {
		return nil, cannot(err, "list", folder.Name)
	}
	cached.list, cached.index, cached.serial = list, db, folder.changed
	s.lists.resize(key, int64(list.Len())*int64(unsafe.Sizeof(listing.Entry{}))+256, s.options.MemoryCache/2)
	return list, nil
}

func (s *Store) loadList(db *index, key listKey) (*listing.List, error) {
	list := new(listing.List)
	for from := messageKey(key.folder, 0); ; {
		entries, err := queryEntries(db, key.viewer, "m.key > ? AND m.key <= ? AND m.state < 128 ORDER BY m.key LIMIT ?",
			from, messageKey(key.folder, maxNumber), loadPage)
		if err != nil {
			return nil, err
		}
		list = list.Apply(entries)
		if len(entries) < loadPage {
			return list, nil
		}
		from = messageKey(key.folder, entries[len(entries)-1].Number)
	}
}

func updateList(db *index, list *listing.List, key listKey, since int64) (*listing.List, error) {
	entries, err := queryEntries(db, key.viewer, "m.key >> 31 = ? AND m.changed > ?", key.folder, since)
	slices.SortFunc(entries, func(a, b listing.Entry) int { return cmp.Compare(a.Number, b.Number) })
	return list.Apply(entries), err
}

func queryEntries(q querier, viewer Viewer, condition string, args ...any) ([]listing.Entry, error) {
	var entries []listing.Entry
	var key, arrived, size, wire, state, own int64
	var keywords string
	err := each(q, `SELECT m.key, m.arrived, m.size, m.wire, m.state, coalesce(k.state, 0), coalesce(k.keywords, '')
		FROM messages m LEFT JOIN marks k ON k.account = ? AND k.key = m.key WHERE `+condition,
		append([]any{viewer.Account}, args...), []any{&key, &arrived, &size, &wire, &state, &own, &keywords}, func() {
			e := listing.Entry{
				Number: uint32(key & maxNumber), Arrived: arrived, Size: uint32(size), WireSize: uint32(wire),
				Flags: listing.Flags(own & stateFlags), Keywords: listing.ParseKeywords(keywords),
				FileFlags: listing.Flags(state & stateFlags), InNew: state&stateInNew != 0, Gone: (state|own)&stateGone != 0,
			}
			if viewer.FileFlags {
				e.Flags = e.FileFlags
			}
			entries = append(entries, e)
		})
	return entries, err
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
	for c.bytes > limit && len(c.lists) > 1 {
		oldest := key
		for other, cached := range c.lists {
			if other != key && (oldest == key || cached.used < c.lists[oldest].used) {
				oldest = other
			}
		}
		c.bytes -= c.lists[oldest].bytes
		delete(c.lists, oldest)
	}
}
