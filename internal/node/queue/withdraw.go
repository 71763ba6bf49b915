package queue

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"echonntp/internal/sys/disk"
)

// begunMark is the bit in a file's mode which says that a carrier may have delivered the file.
// Setting the bit needs no room on the disk, and the bit outlasts a killed process.
//
// The sender sets the mark, and then looks whether the file is still queued. Withdraw removes
// the file, and then looks for the mark. So Withdraw never misses a delivery, and need not wait for one.
const begunMark = 0o100

// errWithdrawn is the failure of an item that was removed before its turn.
var errWithdrawn = errors.New("it was taken out of the queue")

// Withdrawal is what Withdraw found.
type Withdrawal int

// The withdrawals.
const (
	NotQueued Withdrawal = iota
	Withdrawn            // the file has not been delivered, and will not be
	TooLate              // a carrier has the file or has had it, so the file may be delivered
)

// Withdraw durably takes a file out of the queue, even during a Flush.
func (q Queue) Withdraw(name string) (Withdrawal, error) {
	path := filepath.Join(q.Dir, name)
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		err = q.Disk.Remove(path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return NotQueued, nil
	}
	if err != nil {
		return NotQueued, err
	}
	info, err := file.Stat()
	if err := cmp.Or(err, q.Disk.Sync(q.Dir)); err != nil && !errors.Is(err, fs.ErrNotExist) { // an empty queue may be pruned
		return NotQueued, err
	}
	// An earlier release left only a ticket.
	if info.Mode()&begunMark != 0 || q.savedItems()[name].Ticket != "" {
		return TooLate, nil
	}
	return Withdrawn, nil
}

// MarkBegun records that a carrier may have delivered a file, and returns the way to undo that.
// A file that cannot be marked, such as another user's, must still be delivered.
func MarkBegun(file *os.File) (undo func()) {
	info, err := file.Stat()
	if err != nil {
		return func() {}
	}
	_ = file.Chmod(info.Mode() | begunMark)
	return func() { _ = file.Chmod(info.Mode()) }
}

func (q Queue) send(ctx context.Context, name string) (ticket string, err error) {
	file, err := os.Open(filepath.Join(q.Dir, name))
	if errors.Is(err, fs.ErrNotExist) {
		return "", errWithdrawn
	}
	if err != nil {
		return "", err
	}
	defer file.Close()
	unmark := MarkBegun(file)
	if !disk.Exists(file.Name()) {
		return "", errWithdrawn
	}
	ticket, err = q.Carrier.Send(ctx, file)
	// A carrier that was cut off may have delivered the file.
	if err != nil && ctx.Err() == nil && !errors.Is(err, context.DeadlineExceeded) {
		unmark()
	}
	return ticket, err
}
