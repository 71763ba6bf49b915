// Package catalog keeps a process's copy of the folders table, so that looking up a folder needs no query.
package catalog

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"echonntp/store/internal/errs"
	"echonntp/store/internal/index"
	"echonntp/store/internal/lock"
)

// Catalog has every change to the folders that any process has committed. It is safe for concurrent use.
type Catalog struct {
	Index    *atomic.Pointer[index.DB]
	Lock     *lock.Lock
	OnChange func() // called when a lookup finds that some folder has changed

	mu         sync.Mutex
	readFrom   *index.DB
	generation uint64
	serial     int64
	byID       map[uint32]*index.Folder
	byName     map[folderName]*index.Folder
	layout     int
	inOrder    []*index.Folder // by directory; nil after a change
}

// folderName finds a folder. With titled set, the name is a group's Title.
type folderName struct {
	account, name string
	titled        bool
}

func namesOf(f *index.Folder) []folderName {
	if f.Account == "" {
		return []folderName{{name: f.Name}, {name: f.Title, titled: true}}
	}
	return []folderName{{account: f.Account, name: f.Name}}
}

// ByID returns the folder with an ID.
func (c *Catalog) ByID(id uint32) (index.Folder, error) {
	return c.lookUp(func() *index.Folder { return c.byID[id] })
}

// ByName returns an account's private folder, or with account "" a group by its newsgroup.
func (c *Catalog) ByName(account, name string) (index.Folder, error) {
	return c.lookUp(func() *index.Folder { return c.byName[folderName{account: account, name: name}] })
}

// ByTitle returns a group by its IMAP folder.
func (c *Catalog) ByTitle(title string) (index.Folder, error) {
	return c.lookUp(func() *index.Folder { return c.byName[folderName{name: title, titled: true}] })
}

// All returns every folder, in order of directory.
func (c *Catalog) All() ([]index.Folder, error) {
	return c.Where(func(*index.Folder) bool { return true })
}

// Where returns the folders that keep accepts, in order of directory.
func (c *Catalog) Where(keep func(*index.Folder) bool) (folders []index.Folder, err error) {
	err = c.fresh(func() {
		if c.inOrder == nil {
			c.inOrder = slices.SortedFunc(maps.Values(c.byID), func(a, b *index.Folder) int { return strings.Compare(a.Dir, b.Dir) })
		}
		kept := slices.DeleteFunc(slices.Clone(c.inOrder), func(folder *index.Folder) bool { return !keep(folder) })
		folders = slices.Grow(folders, len(kept))
		for _, folder := range kept {
			folders = append(folders, *folder)
		}
	})
	return folders, err
}

// Layout returns a number that changes whenever a folder is made, renamed or deleted.
func (c *Catalog) Layout() (layout int, err error) {
	err = c.fresh(func() { layout = c.layout })
	return layout, err
}

func (c *Catalog) lookUp(find func() *index.Folder) (index.Folder, error) {
	var found *index.Folder
	if err := c.fresh(func() { found = find() }); found == nil {
		return index.Folder{}, cmp.Or(err, errs.ErrNotFound)
	}
	return *found, nil
}

// fresh brings the catalog up to date, and runs read while the catalog is locked.
func (c *Catalog) fresh(read func()) error {
	generation := c.Lock.Generation()
	c.mu.Lock()
	defer c.mu.Unlock()
	db := c.Index.Load()
	if db != c.readFrom || generation != c.generation || generation%2 == 1 {
		if err := c.refresh(db); err != nil {
			return errs.Cannot(err, "read the list of folders", "")
		}
		c.generation = generation
	}
	read()
	return nil
}

func (c *Catalog) refresh(db *index.DB) error {
	since, before := c.serial, c.readFrom
	if db != c.readFrom {
		since = 0
	}
	changed, err := db.FoldersChangedSince(since)
	if err != nil {
		return err
	}
	if db != c.readFrom {
		c.readFrom, c.serial, c.byID, c.byName = db, 0, map[uint32]*index.Folder{}, map[folderName]*index.Folder{}
	}
	if db != before || len(changed) > 0 {
		c.inOrder = nil
	}
	for _, folder := range changed {
		c.serial = max(c.serial, folder.Changed)
		c.put(folder)
	}
	if len(changed) > 0 {
		c.OnChange()
	}
	return nil
}

func (c *Catalog) put(folder index.Folder) {
	old := c.byID[folder.ID]
	if old == nil || old.Dir != folder.Dir {
		c.layout++
	}
	if old != nil {
		delete(c.byID, old.ID)
		for _, name := range namesOf(old) {
			if c.byName[name] == old {
				delete(c.byName, name)
			}
		}
	}
	if folder.Dir != "" {
		c.byID[folder.ID] = &folder
		for _, name := range namesOf(&folder) {
			c.byName[name] = &folder
		}
	}
}
