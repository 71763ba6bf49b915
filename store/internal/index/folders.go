package index

import (
	"cmp"

	"echonntp/store/internal/errs"
)

// Folder is a row of the folders table. store.Folder describes the fields.
type Folder struct {
	ID                                            uint32
	Dir, Account, Name, Area, Group, Title, Stamp string
	Next, Count, Low, High                        uint32
	Created, DotFileSize, Changed                 int64
}

func (r Reader) folders(condition string, args ...any) (folders []Folder, err error) {
	var f Folder
	err = r.each(`SELECT id, coalesce(dir, ''), account, name, area, echo_group, title, created,
		next, count, low, high, ledger, stamp, changed FROM folders WHERE `+condition, args,
		[]any{
			&f.ID, &f.Dir, &f.Account, &f.Name, &f.Area, &f.Group, &f.Title, &f.Created,
			&f.Next, &f.Count, &f.Low, &f.High, &f.DotFileSize, &f.Stamp, &f.Changed,
		}, func() { folders = append(folders, f) })
	return folders, err
}

// folder returns a folder that meets a condition and is not deleted, or else ErrNotFound.
func (r Reader) folder(condition string, args ...any) (Folder, error) {
	folders, err := r.folders("dir NOT NULL AND "+condition, args...)
	if err != nil || len(folders) == 0 {
		return Folder{}, cmp.Or(err, errs.ErrNotFound)
	}
	return folders[0], nil
}

// FolderByID returns the folder with an ID.
func (r Reader) FolderByID(id uint32) (Folder, error) { return r.folder("id = ?", id) }

// FolderAt returns the folder in a directory.
func (r Reader) FolderAt(dir string) (Folder, error) { return r.folder("dir = ?", dir) }

// GroupIn returns a group by its area and true name.
func (r Reader) GroupIn(area, group string) (Folder, error) {
	return r.folder("area = ? AND echo_group = ?", area, group)
}

// CheckGroupIsFree returns ErrExists if a folder has the directory or the title.
func (r Reader) CheckGroupIsFree(dir, title string) error {
	return r.checkIsFree("(dir = ? OR title = ?)", dir, title)
}

// CheckFolderIsFree returns ErrExists if a folder has the directory, or the account has a folder of the name.
func (r Reader) CheckFolderIsFree(dir, account, name string) error {
	return r.checkIsFree("(dir = ? OR account = ? AND name = ?)", dir, account, name)
}

func (r Reader) checkIsFree(condition string, args ...any) error {
	if _, err := r.folder(condition, args...); err != nil {
		return errs.IgnoreNotFound(err)
	}
	return errs.ErrExists
}

// Folders returns every folder, in order of directory.
func (r Reader) Folders() ([]Folder, error) { return r.folders("dir NOT NULL ORDER BY dir") }

// FoldersChangedSince returns the folders that changed after a serial number. A deleted folder has an empty Dir.
func (r Reader) FoldersChangedSince(serial int64) ([]Folder, error) {
	return r.folders("changed > ?", serial)
}

// FoldersInside returns the folders whose directories are inside dir.
func (r Reader) FoldersInside(dir string) ([]Folder, error) {
	return r.folders("substr(dir, 1, length(?1)) = ?1", dir+"/")
}

// FoldersOf returns an account's private folders.
func (r Reader) FoldersOf(account string) ([]Folder, error) {
	return r.folders("account = ? AND account != '' AND dir NOT NULL", account)
}

// FoldersMarkedBy returns the folders in which an account has marks.
func (r Reader) FoldersMarkedBy(account string) ([]Folder, error) {
	return r.folders("dir NOT NULL AND id IN (SELECT key >> 31 FROM marks WHERE account = ?)", account)
}

// CountGroups returns how many groups an area has.
func (r Reader) CountGroups(area string) (count int, err error) {
	_, err = r.one("SELECT count(*) FROM folders WHERE area = ? AND dir NOT NULL", []any{area}, &count)
	return count, err
}

// IsIDTaken reports whether any folder has an ID, even a deleted folder.
func (r Reader) IsIDTaken(id uint32) (bool, error) {
	return r.one("SELECT 1 FROM folders WHERE id = ?", []any{id}, new(int))
}

// HighestID returns the highest ID of any folder, even a deleted folder.
func (r Reader) HighestID() (id uint32, err error) {
	_, err = r.one("SELECT coalesce(max(id), 0) FROM folders", nil, &id)
	return id, err
}

// SaveFolder writes a folder's row, with the transaction's serial number in place of Changed.
func (tx *Tx) SaveFolder(f Folder) error {
	return tx.exec(`INSERT OR REPLACE INTO folders VALUES (?, nullif(?, ''), ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
		f.ID, f.Dir, f.Account, f.Name, f.Area, f.Group, f.Title, f.Created,
		f.Next, f.Count, f.Low, f.High, f.DotFileSize, f.Stamp, tx.serial)
}
