// Package newroot takes a new root away again when the command that made the root is refused.
//
// The first command leaves an empty mark in the root while it runs. Any other command that comes
// meanwhile writes to the mark. A root is taken away only if its mark is still empty and it holds nothing.
package newroot

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"echonntp/internal/node"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

const (
	markName     = "new.lock"
	markPatience = 30 * time.Second
)

// contents are the directories that hold what people have entrusted to a root.
func contents() []string { return []string{"groups", "users", "rejected", "outbox", "gateways"} }

// furniture is what opening a root and starting to serve it can make.
func furniture() []string {
	return append(contents(), "config.toml", "journal", "lock", "serve.lock", "state.db", "state.db-wal", "state.db-shm", "cache", "tmp", "tls")
}

// Trial is a root that may yet be taken away.
type Trial struct {
	root     string
	mark     *os.File // nil unless this process is the first
	newDirs  []string // the root and those of its parents that did not exist, innermost first
	newNames []string // the furniture that did not exist
}

// CheckPlace refuses to make a root in a directory whose files the node would clear away as its own.
func CheckPlace(root string) error {
	for _, name := range []string{"cache", "tmp"} {
		path := filepath.Join(root, name)
		if entries, _ := os.ReadDir(path); len(entries) > 0 && !node.IsRoot(root) { // there is usually no such directory
			return fault.Config.Errorf("a root in %s would delete the files in %s; give --root a directory of its own", root, path)
		}
	}
	return nil
}

// Begin comes before node.Open makes a root. Begin leaves any failure for node.Open to report.
func Begin(root string) *Trial {
	trial := &Trial{root: root}
	for dir := filepath.Clean(root); !disk.Exists(dir) && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		trial.newDirs = append(trial.newDirs, dir)
	}
	trial.newNames = slices.DeleteFunc(furniture(), func(name string) bool { return disk.Exists(filepath.Join(root, name)) })
	if (disk.Disk{}).MakeDir(root, disk.Shared) != nil {
		return trial
	}
	mark, err := os.OpenFile(filepath.Join(root, markName), os.O_RDWR|os.O_CREATE|os.O_EXCL, disk.Private)
	if err != nil {
		Claim(root)
		return trial
	}
	trial.mark = mark
	if node.IsRoot(root) { // another command was quicker
		trial.Keep()
	}
	return trial
}

// Claim keeps another process from taking away a root that this process is about to open.
func Claim(root string) {
	mark, err := os.OpenFile(filepath.Join(root, markName), os.O_WRONLY, 0)
	if err != nil {
		return // the root is not new
	}
	defer mark.Close()
	if disk.Flock(mark, markPatience) != nil {
		return
	}
	// Without config.toml, a missing mark would let a third command think that it is the first.
	if node.IsRoot(root) {
		_ = os.Remove(mark.Name())
	} else {
		_ = mark.Truncate(1)
	}
}

// Keep ends the trial, and leaves the root in place.
func (t *Trial) Keep() {
	if t.mark != nil {
		_ = t.mark.Close()
		t.mark = nil
	}
	_ = os.Remove(filepath.Join(t.root, markName)) // a mark that stays does no harm
}

// Undo takes the root away, unless the root holds something or another process has claimed it.
// The node must be closed.
func (t *Trial) Undo() {
	if t.mark == nil || disk.Flock(t.mark, markPatience) != nil {
		return
	}
	info, err := t.mark.Stat()
	if err != nil || info.Size() > 0 || !disk.IsInPlace(t.mark) || slices.ContainsFunc(contents(), t.holdsSomethingIn) {
		t.Keep()
		return
	}
	for _, name := range t.newNames {
		_ = os.RemoveAll(filepath.Join(t.root, name)) // what stays is only an empty root
	}
	_ = os.Remove(t.mark.Name())
	for _, dir := range t.newDirs {
		_ = os.Remove(dir) // fails if someone has put a file there
	}
	_ = t.mark.Close()
	t.mark = nil
}

func (t *Trial) holdsSomethingIn(name string) bool {
	entries, err := os.ReadDir(filepath.Join(t.root, name))
	return len(entries) > 0 || err != nil && !errors.Is(err, fs.ErrNotExist)
}
