package store

import (
	"time"

	"echonntp/store/internal/index"
)

const (
	// clockStart is 2025-01-01. The seconds since then make a number that no earlier life of a root has reached.
	clockStart = 1735689600
	// highestSkip leaves a folder 134 million numbers after any skip. The clock reaches it in 2088.
	highestSkip = index.MaxNumber - 1<<27
	leastSkip   = 100_000
)

// numberAfterSkip returns the number from which a restored folder goes on. The number depends on the clock alone, so each
// restore leads to higher numbers than the restore before, whichever backups they used.
func numberAfterSkip(next uint32, now time.Time) uint32 {
	if byClock := now.Unix() - clockStart; byClock > int64(next) && byClock <= highestSkip {
		return uint32(byClock)
	}
	// The clock is wrong, or the folder has outrun it. Even a wrong clock moves, and so sets two restores apart.
	skip := leastSkip + uint32(uint64(now.Unix())%leastSkip)
	left := index.MaxNumber - min(next, index.MaxNumber)
	return next + min(skip, left/2)
}

// awaitNextSecond keeps two restores within one second from skipping to the same number.
func awaitNextSecond() { time.Sleep(time.Second - time.Duration(time.Now().Nanosecond())) }
