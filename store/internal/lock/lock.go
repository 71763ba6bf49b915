// Package lock makes the writers of a root take turns, whichever processes they are in.
package lock

import (
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"time"

	"echonntp/internal/sys/disk"
	"echonntp/store/internal/errs"
)

const patience = 30 * time.Second

// ErrRootReplaced reports that the root's path no longer leads to the directory that was opened.
var ErrRootReplaced = errors.New("the root was moved or replaced while it was open")

// Lock is the write lock of a root. The lock file holds a generation number, which rises with every write and is odd during a
// write. Reading that number tells a reader that nothing has changed, for far less than a query costs.
type Lock struct {
	root *os.File
	file atomic.Pointer[os.File] // replaced if someone deletes it
	turn chan struct{}           // flock does not tell goroutines apart
}

// Open opens the lock file of a root, and makes the file if it is missing.
func Open(root string) (*Lock, error) {
	dir, err := os.Open(root)
	if err != nil {
		return nil, err
	}
	l := &Lock{root: dir, turn: make(chan struct{}, 1)}
	if err := l.openFile(); err != nil {
		_ = dir.Close()
		return nil, err
	}
	return l, nil
}

func (l *Lock) openFile() error {
	file, err := os.OpenFile(filepath.Join(l.root.Name(), "lock"), os.O_RDWR|os.O_CREATE, disk.Private)
	if err != nil {
		return err
	}
	if old := l.file.Swap(file); old != nil {
		_ = old.Close()
	}
	return nil
}

// reopenFile follows a lock file that was deleted. A lock file that still has a name was moved away by a restore, together
// with the drafts of this process.
func (l *Lock) reopenFile() error {
	if info, err := l.file.Load().Stat(); err == nil && info.Sys().(*syscall.Stat_t).Nlink > 0 {
		return ErrRootReplaced
	}
	return l.openFile()
}

// Close closes the lock file.
func (l *Lock) Close() error { return errors.Join(l.file.Load().Close(), l.root.Close()) }

// IsInPlace reports whether the open lock file is still the file that other processes would open.
func (l *Lock) IsInPlace() bool { return disk.IsInPlace(l.file.Load()) }

// Acquire waits for the lock, for up to half a minute.
func (l *Lock) Acquire() error {
	select {
	case l.turn <- struct{}{}:
	case <-time.After(patience):
		return errs.ErrBusy
	}
	err := l.lockFile()
	if err != nil {
		<-l.turn
	}
	if errors.Is(err, disk.ErrLocked) {
		return errs.ErrBusy
	}
	return err
}

func (l *Lock) lockFile() error {
	for {
		if !disk.IsInPlace(l.root) {
			return ErrRootReplaced
		}
		if err := disk.Flock(l.file.Load(), patience); err != nil {
			return err
		}
		if l.IsInPlace() {
			break
		}
		if err := l.reopenFile(); err != nil {
			disk.Unlock(l.file.Load())
			return err
		}
	}
	generation := l.Generation()
	if generation == 1 { // the file is new, and must not repeat the generations of a deleted lock file
		generation = uint64(time.Now().UnixNano())
	}
	err := l.setGeneration(generation | 1)
	if err != nil {
		disk.Unlock(l.file.Load())
	}
	return err
}

// Release lets the next writer have the lock.
func (l *Lock) Release() {
	_ = l.setGeneration(l.Generation() + 1) // a generation that stays odd only makes readers ask the index
	disk.Unlock(l.file.Load())
	<-l.turn
}

// Generation returns the generation number, or 1 if the number cannot be read.
func (l *Lock) Generation() uint64 {
	var raw [8]byte
	if _, err := l.file.Load().ReadAt(raw[:], 0); err != nil {
		return 1
	}
	return binary.LittleEndian.Uint64(raw[:])
}

func (l *Lock) setGeneration(generation uint64) error {
	_, err := l.file.Load().WriteAt(binary.LittleEndian.AppendUint64(nil, generation), 0)
	return err
}
