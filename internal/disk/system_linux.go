package disk

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// noAccessTime keeps reading a message from writing its inode.
const noAccessTime = unix.O_NOATIME

// manyFiles is where one sync of the file system beats a sync of each file.
const manyFiles = 32

// SyncAll makes files in dir durable, with their names.
func (d Disk) SyncAll(dir string, paths []string) error {
	if len(paths) < manyFiles {
		return d.syncEach(dir, paths)
	}
	if err := d.Step("sync", dir); err != nil {
		return err
	}
	file, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(unix.Syncfs(int(file.Fd())), file.Close())
}
