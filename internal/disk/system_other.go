//go:build !linux

package disk

const noAccessTime = 0

// SyncAll makes files in dir durable, with their names.
func (d Disk) SyncAll(dir string, paths []string) error { return d.syncEach(dir, paths) }
