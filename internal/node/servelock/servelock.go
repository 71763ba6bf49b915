// Package servelock lets only one process serve a root.
package servelock

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

const fileName = "serve.lock"

// Take makes this process the root's only server, until the file is closed.
// The file is empty, and what the server writes to the file is its Announcement.
func Take(root string) (*os.File, error) {
	// Wait a moment, because IsHeld takes the lock briefly to test it.
	lock, err := open(root, 200*time.Millisecond)
	if errors.Is(err, disk.ErrLocked) {
		err = fault.Temporary.Errorf(`another "echonntp serve" is running on %s; stop it, or give this one another --root`, root)
	}
	if err != nil {
		return nil, err
	}
	if err := lock.Truncate(0); err != nil {
		_ = lock.Close()
		return nil, err
	}
	return lock, nil
}

// Announcement returns what the root's running server has written to its lock file, or nil if no server is running.
func Announcement(root string) []byte {
	if !IsHeld(root) {
		return nil
	}
	content, _ := os.ReadFile(filepath.Join(root, fileName)) // a file that cannot be read announces nothing
	return content
}

// IsHeld reports whether some process serves the root.
func IsHeld(root string) bool {
	lock, err := open(root, 0)
	if err == nil {
		_ = lock.Close()
	}
	return errors.Is(err, disk.ErrLocked)
}

func open(root string, patience time.Duration) (*os.File, error) {
	lock, err := os.OpenFile(filepath.Join(root, fileName), os.O_RDWR|os.O_CREATE, disk.Private)
	if err != nil {
		return nil, err
	}
	if err := disk.Flock(lock, patience); err != nil {
		_ = lock.Close()
		return nil, err
	}
	return lock, nil
}

// AwaitLoss returns an error once a lock from Take no longer guards
// the root, and nil if ctx ends first.
func AwaitLoss(ctx context.Context, root string, lock *os.File) error {
	tick := time.NewTicker(2 * time.Second)
	defer tick.Stop()
	for disk.IsInPlace(lock) {
		select {
		case <-ctx.Done():
			return nil
		case <-tick.C:
		}
	}
	return fault.Temporary.Errorf("%s was moved or replaced while it was being served, or its serve.lock was deleted; start serve again", root)
}
