package admin

import (
	"os"
	"path/filepath"
	"slices"

	"echonntp/internal/node"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

// beginBackup clears away a backup that was cut off, and marks dir as unfinished. The marker names the root.
// The caller has claimed dir, so no other backup is still writing there.
func beginBackup(n *node.Node, dir string) error {
	leftovers, err := leftoversIn(dir, n.Root)
	if err != nil {
		return err
	}
	for _, name := range leftovers {
		if err := os.RemoveAll(filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	return n.Disk.WriteFile(filepath.Join(dir, node.UnfinishedBackup), []byte(n.Root), disk.Shared)
}

// leftoversIn lists what an unfinished backup of root left in dir, apart from the marker. It refuses a dir with anything else.
func leftoversIn(dir, root string) (names []string, err error) {
	notEmpty := fault.Input.Errorf("%s is not an empty directory; give each backup a new one", dir)
	entries, err := os.ReadDir(dir)
	if ignoreMissing(err) != nil {
		return nil, notEmpty
	}
	source, _ := os.ReadFile(filepath.Join(dir, node.UnfinishedBackup)) // there is usually no marker
	isUnfinished := len(source) > 0 && disk.IsSame(string(source), root)
	for _, entry := range entries {
		switch name := entry.Name(); {
		case disk.IsTemp(name) && entry.Type().IsRegular():
			names = append(names, name)
		case !isUnfinished:
			return nil, notEmpty
		case name == node.UnfinishedBackup:
		case isWrittenByBackup(name, root):
			names = append(names, name)
		default:
			return nil, fault.Input.Errorf("%s has a backup that was not finished, and also %s; move that away, or give a new directory", dir, name)
		}
	}
	return names, nil
}

// isWrittenByBackup reports whether a name is that of one of the store's working files, or of an entry that a backup copies from root.
func isWrittenByBackup(name, root string) bool {
	working := []string{"earlier-try", "cache", "tmp", "lock", "pending", "journal", "state.db", "state.db-journal", "state.db-wal", "state.db-shm"}
	return slices.Contains(working, name) || !isNeverCopied(name) && disk.Exists(filepath.Join(root, name))
}
