package index

import (
	"fmt"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// inPageCode is SQLITE_IOERR_IN_PAGE.
const inPageCode = 8714

// ErrNoSharedMemory reports that state.db-shm could not get its blocks. SQLite claims only one block for each 4 KiB of that file, so
// with smaller blocks the disk can run out at any later time. A commit that fails in this way may have reached the log.
var ErrNoSharedMemory = fmt.Errorf("state.db-shm: %w", syscall.ENOSPC)

// IsOpenElsewhere reports whether another process has an index open. This process must not have the index open, because closing
// any descriptor of a file drops all of a process's locks on the file.
func IsOpenElsewhere(path string) bool {
	file, err := os.Open(path + "-shm")
	if err != nil {
		return false
	}
	defer file.Close()
	lock := unix.Flock_t{Type: unix.F_WRLCK} // on the whole file, of which every connection locks a byte
	return unix.FcntlFlock(file.Fd(), unix.F_GETLK, &lock) != nil || lock.Type != unix.F_UNLCK
}
