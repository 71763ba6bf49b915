package store

import (
	"slices"
	"strings"
	"sync"
)

// catalog is this process's copy of the folders table.
type catalog struct {
	mu         sync.Mutex
	index      *index // the one that it was read from
	generation uint64
	serial     int64
	byID       map[uint32]*Folder
	byName     map[folderName]*Folder
	layout     int // counts folders made, renamed and deleted
	changed    signal
}

// folderName finds a folder. With titled set, it is a group's Title.
type folderName struct {
	account, name string
	titled        bool
}

func (f Folder) names() []folderName {
	if f.IsGroup() {
		return []folderName{{name: f.Name}, {name: f.Title, titled: true}}
	}
	return []folderName{{account: f.Account, name: f.Name}}
}

// withCatalog runs read on a catalog that has every change committed so far, by any process.
func (s *Store) withCatalog(read func(*catalog)) error {
	generation := s.lock.generation()
	c := &s.catalog
	c.mu.Lock()
	defer c.mu.Unlock()
	db := s.index.Load()
	if db != c.index || generation != c.generation || generation%2 == 1 {
		if err := c.refresh(db); err != nil {
			return cannot(err, "read the list of folders", "")
		}
		c.generation = generation
	}
	read(c)
	return nil
}

func (c *catalog) refresh(db *index) error {
	since := c.serial
	if db != c.index {
		since = 0
	}
	changed, err := queryFolders(db, "changed > ?", since)
	if err != nil {
		return err
	}
	if db != c.index {
		c.index, c.serial, c.byID, c.byName = db, 0, map[uint32]*Folder{}, map[folderName]*Folder{}
	}
	for _, folder := range changed {
		c.serial = max(c.serial, folder.changed)
		c.put(folder)
	}
	if len(changed) > 0 {
		c.changed.fire()
	}
	return nil
}

func (c *catalog) put(folder Folder) {
	old := c.byID[folder.ID]
	if old == nil || old.dir != folder.dir {
		c.layout++
	}
	if old != nil {
		delete(c.byID, old.ID)
		for _, name := range old.names() {
			if c.byName[name] == old {
				delete(c.byName, name)
			}
		}
	}
	if folder.dir != "" {
		c.byID[folder.ID] = &folder
		for _, name := range folder.names() {
			c.byName[name] = &folder
		}
	}
}

func (s *Store) lookUp(find func(*catalog) *Folder) (Folder, error) {
	var found *Folder
	if err := s.withCatalog(func(c *catalog) { found = find(c) }); err != nil {
		return Folder{}, err
	}
	if found == nil {
		return Folder{}, ErrNotFound
	}
	return *found, nil
}

// Folder returns an account's private folder, or with account "" a group by its newsgroup.
func (s *Store) Folder(account, name string) (Folder, error) {
	return s.lookUp(func(c *catalog) *Folder { return c.byName[folderName{account: account, name: name}] })
}

// FolderByID returns the present state of a folder.
func (s *Store) FolderByID(id uint32) (Folder, error) {
	return s.lookUp(func(c *catalog) *Folder { return c.byID[id] })
}

// Folders returns an account's private folders, or with account "" the groups, by name.
func (s *Store) Folders(account string) ([]Folder, error) {
	return s.foldersWhere(func(f *Folder) bool { return f.Account == account })
}

// AllFolders returns the groups and every account's private folders.
func (s *Store) AllFolders() ([]Folder, error) {
	return s.foldersWhere(func(*Folder) bool { return true })
}

func (s *Store) foldersWhere(keep func(*Folder) bool) ([]Folder, error) {
	var folders []Folder
	err := s.withCatalog(func(c *catalog) {
		for _, folder := range c.byID {
			if keep(folder) {
				folders = append(folders, *folder)
			}
		}
	})
	slices.SortFunc(folders, func(a, b Folder) int { return strings.Compare(a.dir, b.dir) })
	return folders, err
}
