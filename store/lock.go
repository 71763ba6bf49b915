package store

import (
	"encoding/binary"
	"errors"
	"os"
	"time"

	"echonntp/internal/disk"
)

const lockPatience = 30 * time.Second

// writeLock makes the writers of all processes take turns. Its file holds a
// generation number, which is odd during a write. One read of it tells a reader
// that nothing has changed, for far less than a query costs.
type writeLock struct {
	file *os.File
	turn chan struct{} // flock does not tell goroutines apart
}

func openWriteLock(path string) (*writeLock, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, disk.Private)
	return &writeLock{file: file, turn: make(chan struct{}, 1)}, err
}

func (l *writeLock) acquire() error {
	select {
	case l.turn <- struct{}{}:
	case <-time.After(lockPatience):
		return errBusy
	}
	err := disk.Flock(l.file, lockPatience)
	if err == nil {
		if err = l.setGeneration(l.generation() | 1); err != nil {
			disk.Unlock(l.file)
		}
	}
	if err != nil {
		<-l.turn
	}
	if errors.Is(err, disk.ErrLocked) {
		return errBusy
	}
	return err
}

func (l *writeLock) release() {
	_ = l.setGeneration(l.generation() + 1) // left odd, it only makes readers ask the index
	disk.Unlock(l.file)
	<-l.turn
}

// generation is odd if it cannot be read.
func (l *writeLock) generation() uint64 {
	var raw [8]byte
	if _, err := l.file.ReadAt(raw[:], 0); err != nil {
		return 1
	}
	return binary.LittleEndian.Uint64(raw[:])
}

func (l *writeLock) setGeneration(generation uint64) error {
	_, err := l.file.WriteAt(binary.LittleEndian.AppendUint64(nil, generation), 0)
	return err
}
