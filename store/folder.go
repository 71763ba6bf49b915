package store

import (
	"io/fs"
	"slices"
	"time"

	"echonntp/internal/sys/disk"
	"echonntp/store/internal/dotfile"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/index"
	"echonntp/store/internal/steps"
)

// Folder describes a group or a private folder at one moment.
type Folder struct {
	ID      uint32 // never reused; also the IMAP UIDVALIDITY
	Account string // whose it is, or "" for a group
	Name    string // a group's newsgroup, or a private folder's path
	Area    string // a group's Echomail area
	Group   string // a group's true name
	Title   string // a group's IMAP folder
	Created time.Time

	Next  uint32 // the number that the next message gets
	Count uint32
	// Low and High are the numbers of the first and last message. In an empty folder they are Next and Next-1.
	Low, High uint32

	dir         string // relative to the root; "" once deleted
	firstName   string // the name in the dot-file; set only by readDotFile
	dotFileSize int64
	stamp       string // the maildir.Stamp from when the index last matched the Maildir
	changed     int64  // the serial number of the last transaction that changed the folder
}

// IsGroup tells a group from a private folder.
func (f Folder) IsGroup() bool { return f.Account == "" }

func (f Folder) mode() fs.FileMode {
	if f.IsGroup() {
		return disk.Shared
	}
	return disk.Private
}

func groupDir(newsgroup string) string { return "groups/" + disk.EscapeName(newsgroup) }

func accountDir(account string) string { return "users/" + disk.EscapeName(account) }

func privateDir(account, name string) string {
	return accountDir(account) + "/" + disk.EscapeName(name)
}

// Dir returns the path of a folder's Maildir.
func (s *Store) Dir(folder Folder) string { return s.root + "/" + folder.dir }

func (f Folder) row() index.Folder {
	return index.Folder{
		ID: f.ID, Account: f.Account, Name: f.Name, Area: f.Area, Group: f.Group, Title: f.Title, Created: f.Created.Unix(),
		Next: f.Next, Count: f.Count, Low: f.Low, High: f.High, Dir: f.dir, DotFileSize: f.dotFileSize, Stamp: f.stamp, Changed: f.changed,
	}
}

func folderOf(r index.Folder) Folder {
	return Folder{
		ID: r.ID, Account: r.Account, Name: r.Name, Area: r.Area, Group: r.Group, Title: r.Title, Created: time.Unix(r.Created, 0),
		Next: r.Next, Count: r.Count, Low: r.Low, High: r.High, dir: r.Dir, dotFileSize: r.DotFileSize, stamp: r.Stamp, changed: r.Changed,
	}
}

// asFolder converts the result of a lookup in the index or the catalog.
func asFolder(row index.Folder, err error) (Folder, error) {
	if err != nil {
		return Folder{}, err
	}
	return folderOf(row), nil
}

func asFolders(rows []index.Folder, err error) ([]Folder, error) {
	folders := slices.Grow([]Folder(nil), len(rows))
	for _, row := range rows {
		folders = append(folders, folderOf(row))
	}
	return folders, err
}

// Folder returns an account's private folder, or with account "" a group by its newsgroup.
func (s *Store) Folder(account, name string) (Folder, error) {
	return asFolder(s.catalog.ByName(account, name))
}

// FolderByID returns the present state of a folder.
func (s *Store) FolderByID(id uint32) (Folder, error) { return asFolder(s.catalog.ByID(id)) }

// GroupByTitle returns a group by its IMAP folder.
func (s *Store) GroupByTitle(title string) (Folder, error) { return asFolder(s.catalog.ByTitle(title)) }

// Folders returns an account's private folders, or with account "" the groups, by name.
func (s *Store) Folders(account string) ([]Folder, error) {
	return asFolders(s.catalog.Where(func(f *index.Folder) bool { return f.Account == account }))
}

// Layout returns a number that changes whenever a folder is made, renamed or deleted.
func (s *Store) Layout() (int, error) { return s.catalog.Layout() }

// AllFolders returns the groups and every account's private folders.
func (s *Store) AllFolders() ([]Folder, error) { return asFolders(s.catalog.All()) }

// GroupIn returns a group by its area and true name.
func (s *Store) GroupIn(area, group string) (_ Folder, err error) {
	defer errs.Wrap(&err, "look up the group", group)
	return asFolder(s.index.Load().GroupIn(area, group))
}

// folderChange is a folder being changed by a transaction.
type folderChange struct {
	Folder
	dotFileLines   []byte
	dotFileChecked bool
	goneBlocks     map[uint32]bool // the blocks of cached columns that hold a removed message
}

func (tx *Tx) folder(id uint32) (*folderChange, error) {
	if known := tx.folders[id]; known != nil {
		return known, nil
	}
	folder, err := asFolder(tx.index.FolderByID(id))
	if err != nil {
		return nil, err
	}
	return tx.track(folder)
}

func (tx *Tx) track(folder Folder) (*folderChange, error) {
	if err := tx.index.TakeSerial(); err != nil {
		return nil, err
	}
	tx.folders[folder.ID] = &folderChange{Folder: folder, goneBlocks: map[uint32]bool{}}
	return tx.folders[folder.ID], nil
}

func (tx *Tx) saveFolder(f *folderChange) error {
	if len(f.dotFileLines) > 0 {
		tx.steps = append(tx.steps, steps.Step{Path: f.dir + "/" + dotfile.Name, Text: string(f.dotFileLines), Offset: f.dotFileSize})
		f.dotFileSize += int64(len(f.dotFileLines))
		f.dotFileLines = nil
	}
	if len(f.goneBlocks) > 0 {
		var err error
		f.Low, f.High, err = tx.index.Ends(f.ID, f.Low, f.High)
		if err != nil {
			return err
		}
	}
	if f.Count == 0 {
		f.Low, f.High = f.Next, f.Next-1
	}
	return tx.index.SaveFolder(f.row())
}
