package store

import (
	"slices"

	"echonntp/store/internal/errs"
)

// CopyForTrial copies the index, and the groups that isNeeded chooses, into the empty directory dir. Open opens the copy.
// The copy has no private mail, and serves only to try a change to those groups. CopyForTrial takes no lock and changes nothing.
func CopyForTrial(s *Store, dir string, isNeeded func(Folder) bool) (err error) {
	defer errs.Wrap(&err, "copy the store to", dir)
	groups, err := s.Folders("")
	if err != nil {
		return err
	}
	b := &backup{store: s, dir: dir}
	if err := b.copyIndexAnd(slices.DeleteFunc(slices.Clone(groups), func(group Folder) bool { return !isNeeded(group) })); err != nil {
		return err
	}
	copied, err := Open(dir, s.options)
	if err != nil {
		return err
	}
	defer copied.Close()
	return copied.catchUp()
}
