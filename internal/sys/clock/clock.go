// Package clock tells the times that a wrong clock wrote, as on a board without a battery.
package clock

import (
	"io/fs"
	"os"
	"time"
)

const (
	// earliest is the start of 2025, in Unix time. No node has run before then.
	earliest = 1735689600
	// Slack is how far right clocks may disagree, as when one has the wrong time zone.
	Slack = 24 * time.Hour
)

// IsPlausible reports whether a node can have noted a time by now.
func IsPlausible(then, now time.Time) bool {
	return then.Unix() >= earliest && then.Sub(now) <= Slack
}

// FileAge returns how long ago a file was written. If the file's time cannot be right, the file's age starts now.
func FileAge(path string, info fs.FileInfo) time.Duration {
	now := time.Now()
	if IsPlausible(info.ModTime(), now) {
		return now.Sub(info.ModTime())
	}
	if info.ModTime().Before(now) {
		_ = os.Chtimes(path, now, now) // or else next time
	}
	return 0
}
