package store

import (
	"errors"
	"time"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
)

// CountGroups returns how many groups an area has.
func (tx *Tx) CountGroups(area string) (count int, err error) {
	defer wrap(&err, "count the groups of", area)
	_, err = one(tx, "SELECT count(*) FROM folders WHERE area = ? AND dir NOT NULL", []any{area}, &count)
	return count, err
}

// CreateGroup makes a group with the Name, Area, Group and Title of wanted,
// unless the area has that Group already. It gives ErrExists if another group
// has the Name or the Title; the transaction can go on.
func (tx *Tx) CreateGroup(wanted Folder) (_ Folder, err error) {
	defer wrap(&err, "make the group", wanted.Name)
	if existing, err := queryFolder(tx, "area = ? AND echo_group = ?", wanted.Area, wanted.Group); !errors.Is(err, ErrNotFound) {
		return existing, err
	}
	wanted.dir = groupDir(wanted.Name)
	if _, err := queryFolder(tx, "(dir = ? OR title = ?)", wanted.dir, wanted.Title); err == nil {
		return Folder{}, ErrExists
	} else if !errors.Is(err, ErrNotFound) {
		return Folder{}, err
	}
	made, err := tx.create(wanted)
	if err != nil {
		return made, err
	}
	if made.Area != wanted.Area || made.Group != wanted.Group {
		return Folder{}, ErrExists
	}
	return made, nil
}

// create makes a folder that the index does not have. The dot-file is what
// makes it exist, so one that an interrupted attempt left is taken as it is.
func (tx *Tx) create(wanted Folder) (Folder, error) {
	s := tx.store
	if err := maildir.Make(s.disk, s.Dir(wanted), wanted.mode()); err != nil {
		return Folder{}, err
	}
	if !disk.Exists(s.ledgerPath(wanted)) {
		var err error
		wanted.ID, err = tx.newFolderID(wanted)
		if err != nil {
			return Folder{}, err
		}
		wanted.Created = time.Now()
		lines, err := tx.inheritedLedger(wanted)
		if err != nil {
			return Folder{}, err
		}
		if _, err := s.writeLedger(wanted, lines); err != nil {
			return Folder{}, err
		}
	}
	return tx.indexFolder(wanted.dir)
}

func (tx *Tx) newFolderID(folder Folder) (uint32, error) {
	// A group that lost its dot-file gets back the ID that its files carry.
	var carried uint32
	if folder.IsGroup() {
		err := maildir.Scan(tx.store.Dir(folder), func(file string) {
			id, _ := parseFile(file)
			carried = max(carried, id)
		})
		if err != nil {
			return 0, err
		}
	}
	taken, err := one(tx, "SELECT 1 FROM folders WHERE id = ?", []any{carried}, new(int))
	if err != nil || carried != 0 && !taken {
		return carried, err
	}
	return tx.nextFolderID()
}
