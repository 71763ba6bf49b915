package store

import (
	"io/fs"
	"time"

	"echonntp/internal/sys/disk"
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
	// Low and High are the numbers of the first and last message. Without any, they are Next and Next-1.
	Low, High uint32

	dir       string // relative to the root; "" once deleted
	firstName string // from the dot-file, when that was read
	ledger    int64  // the size of the dot-file
	stamp     string // of the Maildir, when the index last matched it
	changed   int64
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

func queryFolders(q querier, condition string, args ...any) ([]Folder, error) {
	var folders []Folder
	var f Folder
	var created int64
	err := each(q, `SELECT id, coalesce(dir, ''), account, name, area, echo_group, title, created,
		next, count, low, high, ledger, stamp, changed FROM folders WHERE `+condition, args,
		[]any{
			&f.ID, &f.dir, &f.Account, &f.Name, &f.Area, &f.Group, &f.Title, &created,
			&f.Next, &f.Count, &f.Low, &f.High, &f.ledger, &f.stamp, &f.changed,
		},
		func() {
			f.Created = time.Unix(created, 0)
			folders = append(folders, f)
		})
	return folders, err
}

func queryFolder(q querier, condition string, args ...any) (Folder, error) {
	folders, err := queryFolders(q, "dir NOT NULL AND "+condition, args...)
	if err != nil {
		return Folder{}, err
	}
	if len(folders) == 0 {
		return Folder{}, ErrNotFound
	}
	return folders[0], nil
}

// GroupIn returns a group by its area and true name.
func (s *Store) GroupIn(area, group string) (_ Folder, err error) {
	defer wrap(&err, "look up the group", group)
	return queryFolder(s.index.Load(), "area = ? AND echo_group = ?", area, group)
}

// folderChange is a folder being changed by a transaction.
type folderChange struct {
	Folder
	ledgerLines   []byte
	ledgerChecked bool
	goneBlocks    map[uint32]bool // of cached columns that hold a removed message
}

func (tx *Tx) folder(id uint32) (*folderChange, error) {
	if known := tx.folders[id]; known != nil {
		return known, nil
	}
	folder, err := queryFolder(tx, "id = ?", id)
	if err != nil {
		return nil, err
	}
	return tx.track(folder)
}

func (tx *Tx) track(folder Folder) (*folderChange, error) {
	if tx.serial == 0 {
		if _, err := one(tx, "SELECT coalesce(max(changed), 0) + 1 FROM folders", nil, &tx.serial); err != nil {
			return nil, err
		}
	}
	tx.folders[folder.ID] = &folderChange{Folder: folder, goneBlocks: map[uint32]bool{}}
	return tx.folders[folder.ID], nil
}

func (tx *Tx) saveFolder(f *folderChange) error {
	if len(f.ledgerLines) > 0 {
		tx.steps = append(tx.steps, step{Path: f.dir + "/" + ledgerName, Text: string(f.ledgerLines), Offset: f.ledger})
		f.ledger += int64(len(f.ledgerLines))
		f.ledgerLines = nil
	}
	if len(f.goneBlocks) > 0 {
		if err := tx.findEnds(f); err != nil {
			return err
		}
	}
	if f.Count == 0 {
		f.Low, f.High = f.Next, f.Next-1
	}
	return tx.exec(`INSERT OR REPLACE INTO folders VALUES (?, nullif(?, ''), ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
		f.ID, f.dir, f.Account, f.Name, f.Area, f.Group, f.Title, f.Created.Unix(),
		f.Next, f.Count, f.Low, f.High, f.ledger, f.stamp, tx.serial)
}

func (tx *Tx) findEnds(f *folderChange) error {
	const live = "SELECT key & 0x7fffffff FROM messages WHERE key BETWEEN ? AND ? AND file != '' ORDER BY key "
	span := []any{messageKey(f.ID, f.Low), messageKey(f.ID, f.High)}
	if _, err := one(tx, live+"LIMIT 1", span, &f.Low); err != nil {
		return err
	}
	_, err := one(tx, live+"DESC LIMIT 1", span, &f.High)
	return err
}
