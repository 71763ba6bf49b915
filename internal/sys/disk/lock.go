package disk

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// ErrLocked reports a lock that another holder kept for too long.
var ErrLocked = errors.New("another process holds the lock")

// Flock takes an exclusive lock on an open file, waiting up to patience.
// The lock ends with Unlock, with Close, or with the process.
func Flock(file *os.File, patience time.Duration) error {
	deadline := time.Now().Add(patience)
	for pause := 200 * time.Microsecond; ; pause = min(2*pause, 5*time.Millisecond) {
		err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
		if !errors.Is(err, unix.EWOULDBLOCK) && !errors.Is(err, unix.EINTR) {
			return err
		}
		if time.Now().After(deadline) {
			return ErrLocked
		}
		time.Sleep(pause)
	}
}

// Unlock ends a lock taken with Flock.
func Unlock(file *os.File) { _ = unix.Flock(int(file.Fd()), unix.LOCK_UN) }

// LockDir locks an existing directory, and returns the way to unlock it.
func LockDir(dir string, patience time.Duration) (unlock func(), err error) {
	file, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if err := Flock(file, patience); err != nil {
		_ = file.Close()
		return nil, err
	}
	return func() {
		Unlock(file) // a child process being started may share the file for a moment
		_ = file.Close()
	}, nil
}

// ClaimDir makes a directory if it is missing, and keeps other claims out until release is called. On a file system without
// locks, every claim succeeds.
func (d Disk) ClaimDir(dir string, mode os.FileMode) (release func(), err error) {
	const patience = 30 * time.Second
	if err := d.MakeDir(filepath.Clean(dir), mode); err != nil {
		return nil, err
	}
	release, err = LockDir(dir, patience)
	if errors.Is(err, ErrLocked) {
		return nil, fmt.Errorf("cannot write to %s: %w", dir, err)
	}
	if err != nil {
		release = func() {}
	}
	return release, nil
}
