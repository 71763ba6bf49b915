package node

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

// LockForServing makes this process the root's only server, until the file is closed.
func (n *Node) LockForServing() (*os.File, error) {
	// A moment's patience, because IsServed takes the lock to test it.
	lock, err := n.serveLock(200 * time.Millisecond)
	if errors.Is(err, disk.ErrLocked) {
		err = fault.Temporary.Errorf(`another "echonntp serve" is running on %s; stop it, or give this one another --root`, n.Root)
	}
	return lock, err
}

// IsServed reports whether some process serves the root.
func (n *Node) IsServed() bool {
	lock, err := n.serveLock(0)
	if err == nil {
		_ = lock.Close()
	}
	return errors.Is(err, disk.ErrLocked)
}

func (n *Node) serveLock(patience time.Duration) (*os.File, error) {
	lock, err := os.OpenFile(filepath.Join(n.Root, "serve.lock"), os.O_RDWR|os.O_CREATE, disk.Private)
	if err != nil {
		return nil, err
	}
	if err := disk.Flock(lock, patience); err != nil {
		_ = lock.Close()
		return nil, err
	}
	return lock, nil
}

// AwaitLostRoot returns an error once a lock from LockForServing no longer guards
// the root, and nil if ctx ends first.
func (n *Node) AwaitLostRoot(ctx context.Context, lock *os.File) error {
	tick := time.NewTicker(2 * time.Second)
	defer tick.Stop()
	for disk.IsInPlace(lock) {
		select {
		case <-ctx.Done():
			return nil
		case <-tick.C:
		}
	}
	return fault.Temporary.Errorf("%s was moved or replaced while it was being served, or its serve.lock was deleted; start serve again", n.Root)
}

// checkNoOlderServer keeps a root in its old format while a server writes to it in that.
func (n *Node) checkNoOlderServer() error {
	if n.IsServed() {
		return fault.Temporary.Errorf(`an older "echonntp serve" is running on %s; restart it with this release`, n.Root)
	}
	return nil
}
