//go:build !linux

package disk

const noAccessTime = 0

// SyncAll makes files in dir durable, with their names.
func (d Disk) SyncAll(dir string, paths []string) error { return d.syncEach(dir, paths) }

// Identity returns a word that a file keeps through writes, renames and changes of
// owner, and that a copy of it does not have. It is "" if the file is missing.
func Identity(path string) string { return inodeOf(path) }
