package store

import (
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"echonntp/internal/sys/disk"
)

const lockPatience = 30 * time.Second

// ErrRootReplaced reports that the root's path no longer leads to the directory that was opened.
var ErrRootReplaced = errors.New("the root was moved or replaced while it was open")

// writeLock makes the writers of all processes take turns. Its file holds a
// generation number, which is odd during a write. One read of it tells a reader
// that nothing has changed, for far less than a query costs.
type writeLock struct {
	root *os.File
	file atomic.Pointer[os.File] // replaced if someone deletes it
	turn chan struct{}           // flock does not tell goroutines apart
}

func openWriteLock(root string) (*writeLock, error) {
	dir, err := os.Open(root)
	if err != nil {
		return nil, err
	}
	l := &writeLock{root: dir, turn: make(chan struct{}, 1)}
	if err := l.openFile(); err != nil {
		_ = dir.Close()
		return nil, err
	}
	return l, nil
}

func (l *writeLock) openFile() error {
	file, err := os.OpenFile(filepath.Join(l.root.Name(), "lock"), os.O_RDWR|os.O_CREATE, disk.Private)
	if err != nil {
		return err
	}
	if old := l.file.Swap(file); old != nil {
		_ = old.Close()
	}
	return nil
}

func (l *writeLock) close() error { return errors.Join(l.file.Load().Close(), l.root.Close()) }

// isInPlace reports whether other processes use the same file.
func (l *writeLock) isInPlace() bool { return disk.IsInPlace(l.file.Load()) }

func (l *writeLock) acquire() error {
	select {
	case l.turn <- struct{}{}:
	case <-time.After(lockPatience):
		return errBusy
	}
	err := l.lockFile()
	if err != nil {
		<-l.turn
	}
	if errors.Is(err, disk.ErrLocked) {
		return errBusy
	}
	return err
}

func (l *writeLock) lockFile() error {
	for {
		if !disk.IsInPlace(l.root) {
			return ErrRootReplaced
		}
		if err := disk.Flock(l.file.Load(), lockPatience); err != nil {
			return err
		}
		if l.isInPlace() {
			break
		}
		if err := l.openFile(); err != nil {
			disk.Unlock(l.file.Load())
			return err
		}
	}
	generation := l.generation()
	if generation == 1 { // a new file, whose numbers must not repeat the old one's
		generation = uint64(time.Now().UnixNano())
	}
	err := l.setGeneration(generation | 1)
	if err != nil {
		disk.Unlock(l.file.Load())
	}
	return err
}

func (l *writeLock) release() {
	_ = l.setGeneration(l.generation() + 1) // left odd, it only makes readers ask the index
	disk.Unlock(l.file.Load())
	<-l.turn
}

// generation is 1 if it cannot be read.
func (l *writeLock) generation() uint64 {
	var raw [8]byte
	if _, err := l.file.Load().ReadAt(raw[:], 0); err != nil {
		return 1
	}
	return binary.LittleEndian.Uint64(raw[:])
}

func (l *writeLock) setGeneration(generation uint64) error {
	_, err := l.file.Load().WriteAt(binary.LittleEndian.AppendUint64(nil, generation), 0)
	return err
}
