package store

import (
	"errors"
	"time"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
	"echonntp/store/internal/errs"
)

// CountGroups returns how many groups an area has.
func (tx *Tx) CountGroups(area string) (_ int, err error) {
	defer errs.Wrap(&err, "count the groups of", area)
	return tx.index.CountGroups(area)
}

// CreateGroup makes a group with the Name, Area, Group and Title of wanted,
// unless the area has that Group already. It gives ErrExists if another group
// has the Name or the Title; the transaction can go on.
func (tx *Tx) CreateGroup(wanted Folder) (_ Folder, err error) {
	defer errs.Wrap(&err, "make the group", wanted.Name)
	if existing, err := asFolder(tx.index.GroupIn(wanted.Area, wanted.Group)); !errors.Is(err, ErrNotFound) {
		return existing, err
	}
	wanted.dir = groupDir(wanted.Name)
	if err := tx.index.CheckGroupIsFree(wanted.dir, wanted.Title); err != nil {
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

// create makes a folder that the index does not have. A folder exists once its dot-file does, so create keeps a dot-file that an
// interrupted attempt left.
func (tx *Tx) create(wanted Folder) (Folder, error) {
	s := tx.store
	if err := maildir.Make(s.disk, s.Dir(wanted), wanted.mode()); err != nil {
		return Folder{}, err
	}
	if !disk.Exists(s.dotFilePath(wanted)) {
		var err error
		wanted.ID, err = tx.newFolderID(wanted)
		if err != nil {
			return Folder{}, err
		}
		wanted.Created = time.Now()
		lines, err := tx.inheritedDotFile(wanted)
		if err != nil {
			return Folder{}, err
		}
		if _, err := s.writeDotFile(wanted, lines); err != nil {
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
	taken, err := tx.index.IsIDTaken(carried)
	if err != nil || carried != 0 && !taken {
		return carried, err
	}
	return tx.nextFolderID()
}
