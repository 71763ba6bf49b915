package store

import (
	"slices"

	"echonntp/store/internal/errs"
)

// CopyForTrial copies the index, and the groups that isNeeded chooses, into the empty directory dir. Open opens the copy.
// The copy has no private mail, and serves only to try a change to those groups. CopyForTrial takes no lock and changes nothing.
func CopyForTrial(s *Store, dir string, isNeeded func(Folder) bool) (err error) {
	defer errs.Wrap(&err, "copy the store to", dir)
	b := &backup{store: s, dir: dir}
	if err := b.copyIndexAnd(nil); err != nil {
		return err
	}
	copied, err := Open(dir, s.options)
	if err != nil {
		return err
	}
	defer copied.Close()
	// The snapshot of the index says what belongs in the copy, while the groups may grow.
	groups, err := copied.Folders("")
	if err != nil {
		return err
	}
	return b.copyFolders(slices.DeleteFunc(slices.Clone(groups), func(group Folder) bool { return !isNeeded(group) }))
}
