package store

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
	"echonntp/store/internal/columns"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/summary"
	"echonntp/store/listing"
)

// Visitor reads the groups of a root that belongs to another user. It goes by the Maildirs and their
// dot-files, which that user's group may read. It writes nothing, and is not for concurrent use.
type Visitor struct {
	store  *Store // only for its paths; it has no index and no lock
	groups []Folder
	lists  map[uint32]*listing.List
}

// Visit reads the facts of a root's groups.
func Visit(root string) (*Visitor, error) {
	v := &Visitor{store: &Store{root: root}, lists: map[uint32]*listing.List{}}
	entries, err := os.ReadDir(v.store.path("groups"))
	if errs.IgnoreMissing(err) != nil {
		return nil, err
	}
	for _, entry := range entries {
		group := folderAt("groups/" + entry.Name())
		err := v.store.readDotFile(&group, nil)
		if err != nil && !isNotAFolder(err) {
			return nil, err
		}
		if err == nil && group.firstName == group.Name {
			v.groups = append(v.groups, group)
		}
	}
	return v, nil
}

// Folders returns the groups. A visitor sees no account's folders.
func (v *Visitor) Folders(account string) ([]Folder, error) {
	if account != "" {
		return nil, nil
	}
	return slices.Clone(v.groups), nil
}

// FolderByID returns a group.
func (v *Visitor) FolderByID(id uint32) (Folder, error) {
	at := slices.IndexFunc(v.groups, func(group Folder) bool { return group.ID == id })
	if at < 0 {
		return Folder{}, ErrNotFound
	}
	return v.groups[at], nil
}

// Dir returns the path of a group's Maildir.
func (v *Visitor) Dir(group Folder) string { return v.store.Dir(group) }

// Refresh counts a group's messages.
func (v *Visitor) Refresh(group Folder) error {
	list, err := v.List(group, Viewer{})
	for i := range v.groups {
		if v.groups[i].ID == group.ID && err == nil {
			v.groups[i].Count = uint32(list.Len())
		}
	}
	return err
}

// List returns a group's messages, as they were when it was first asked.
func (v *Visitor) List(group Folder, _ Viewer) (*listing.List, error) {
	if list, known := v.lists[group.ID]; known {
		return list, nil
	}
	var entries []listing.Entry
	err := maildir.Scan(v.Dir(group), func(file string) {
		if id, entry := parseFile(file); id == group.ID {
			entries = append(entries, entry)
		}
	})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(entries, func(a, b listing.Entry) int { return cmp.Compare(a.Number, b.Number) })
	v.lists[group.ID] = new(listing.List).Apply(entries)
	return v.lists[group.ID], nil
}

// Entry describes one message.
func (v *Visitor) Entry(folder, number uint32) (listing.Entry, error) {
	group, err := v.FolderByID(folder)
	if err != nil {
		return listing.Entry{}, err
	}
	list, err := v.List(group, Viewer{})
	if err != nil {
		return listing.Entry{}, err
	}
	if entry, found := list.Get(number); found {
		return entry, nil
	}
	return listing.Entry{}, ErrNotFound
}

// Find returns every group that has had a Message-ID, given with its angle brackets.
func (v *Visitor) Find(id string) (found []Location, err error) {
	for _, group := range v.groups {
		err := v.store.readDotFile(&group, func(number uint32, other string) error {
			if other == id {
				_, missing := v.Entry(group.ID, number)
				found = append(found, Location{Folder: group.ID, Number: number, Present: missing == nil})
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}

// OpenMessage opens a message's file, wherever other programs have moved it.
func (v *Visitor) OpenMessage(group Folder, entry listing.Entry) (File, error) {
	file, err := disk.Open(v.store.path(group.dir, usualFile(group.ID, entry)))
	if errors.Is(err, fs.ErrNotExist) {
		found, locateErr := maildir.Locate(v.Dir(group), group.ID, []uint32{entry.Number})
		if locateErr != nil || len(found) == 0 {
			return nil, cmp.Or(locateErr, ErrNotFound)
		}
		file, err = disk.Open(v.store.path(group.dir, found[entry.Number]))
	}
	if err != nil {
		return nil, err
	}
	return file, nil
}

// Derived is Store.Derived without the cache.
func (v *Visitor) Derived(group Folder, _ *listing.List, _ string, derive func(*io.SectionReader) ([]byte, error)) *Cursor {
	return columns.Uncached(func(entry listing.Entry) (File, error) { return v.OpenMessage(group, entry) }, derive)
}

// Narrow is Store.Narrow without the cache, so it rules out nothing.
func (v *Visitor) Narrow(_ Folder, list *listing.List, _ string, _ [][]byte) *listing.List {
	return list
}

// Overviews is Store.Overviews, from the message files.
func (v *Visitor) Overviews(group Folder, list *listing.List) *Cursor {
	return v.Derived(group, list, "", func(mail *io.SectionReader) ([]byte, error) {
		var meter summary.Meter
		_, err := io.Copy(&meter, mail)
		return meter.Summary().Overview, err
	})
}

// Overview returns one overview line.
func (v *Visitor) Overview(folder, number uint32) ([]byte, error) {
	entry, err := v.Entry(folder, number)
	if err != nil {
		return nil, err
	}
	group, _ := v.FolderByID(folder) // Entry has found it
	return v.Overviews(group, nil).Get(entry)
}

// Notes returns none, since the journal is private.
func (*Visitor) Notes(string) (map[string]string, error) { return nil, nil }
