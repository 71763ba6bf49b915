package disk

import (
	"errors"
	"fmt"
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

// Identity returns a word that a file keeps through writes, renames and changes of
// owner, and that a copy of it does not have. It is "" if the file is missing.
func Identity(path string) string {
	var stat unix.Statx_t
	if unix.Statx(unix.AT_FDCWD, path, 0, unix.STATX_BTIME, &stat) != nil || stat.Mask&unix.STATX_BTIME == 0 {
		return inodeOf(path)
	}
	return fmt.Sprintf("born-%d.%09d", stat.Btime.Sec, stat.Btime.Nsec)
}
