package store

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"echonntp/internal/sys/disk"
)

// step is a change to the disk that follows a commit. Doing it twice is
// harmless. Paths are relative to the root.
type step struct {
	Path   string `json:"path"`
	From   string `json:"from,omitempty"`   // rename this to Path; or else
	Text   string `json:"text,omitempty"`   // write this into Path; or else remove Path
	Offset int64  `json:"offset,omitempty"` // where Text goes
}

// pendingName is a file with the steps of a commit that changes several places,
// while they are being taken. It keeps the commit whole if state.db is lost then.
const pendingName = "pending"

// checkWritable fails before the commit where a step would fail after it, and
// hold up every later write. It makes a directory that is missing.
func (tx *Tx) checkWritable(path string, mode fs.FileMode) error {
	if tx.writable[path] {
		return nil
	}
	full := tx.store.path(path)
	if err := tx.store.disk.InDir(full, mode, func() error { return unix.Access(full, unix.W_OK) }); err != nil {
		return &fs.PathError{Op: "write to", Path: full, Err: err}
	}
	tx.writable[path] = true
	return nil
}

func (tx *Tx) recordSteps() error {
	if len(tx.steps) == 0 {
		return nil
	}
	steps, err := json.Marshal(tx.steps)
	if err != nil {
		return err
	}
	return tx.exec("INSERT INTO pending VALUES (?)", string(steps))
}

func (s *Store) hasPending(db *index) bool {
	found, _ := one(db, "SELECT 1 FROM pending", nil, new(int))
	return found
}

func (tx *Tx) finishInterrupted() (err error) {
	defer wrap(&err, "finish an interrupted change", "")
	var recorded []byte
	if found, err := one(tx, "SELECT steps FROM pending", nil, &recorded); !found {
		return err
	}
	var steps []step
	if err := json.Unmarshal(recorded, &steps); err != nil {
		return fmt.Errorf("%w (%w)", ErrIndexDamaged, err)
	}
	return tx.finish(steps, true)
}

func (tx *Tx) finish(steps []step, again bool) error {
	if len(steps) == 0 {
		return nil
	}
	s := tx.store
	if spansPlaces(steps) {
		content, _ := json.Marshal(steps) // recordSteps could
		// On a full disk the steps go on, since they may free some room.
		if err := ignoreFullDisk(s.disk.WriteFile(s.path(pendingName), content, disk.Private)); err != nil {
			return err
		}
	}
	if err := s.takeAll(steps, again); err != nil {
		return err
	}
	// This needs no sync: if it is lost, the steps are only taken again.
	return tx.script("PRAGMA synchronous = NORMAL; DELETE FROM pending")
}

// spansPlaces reports whether steps reach beyond one Maildir or directory. Within
// one, a rebuild of the index makes sense of any number of them.
func spansPlaces(steps []step) bool {
	placeOf := func(s step) string {
		return strings.TrimSuffix(strings.TrimSuffix(filepath.Dir(s.Path), "/new"), "/cur")
	}
	return slices.ContainsFunc(steps, func(s step) bool { return placeOf(s) != placeOf(steps[0]) })
}

// finishFromFile takes the steps that a lost index still owed.
func (s *Store) finishFromFile() (err error) {
	defer wrap(&err, "finish an interrupted change", "")
	content, err := os.ReadFile(s.path(pendingName))
	if err != nil {
		return ignoreMissing(err)
	}
	var steps []step
	if err := json.Unmarshal(content, &steps); err != nil {
		return fmt.Errorf("%s is damaged; delete it: %w", s.path(pendingName), err)
	}
	return s.takeAll(steps, true)
}

func (s *Store) takeAll(steps []step, again bool) error {
	dirs := map[string]bool{}
	for _, step := range steps {
		path := s.path(step.Path)
		if err := ignoreMissing(s.take(step, path, again)); err != nil {
			return err
		}
		if step.Text == "" {
			dirs[filepath.Dir(path)] = true
		}
	}
	for dir := range dirs {
		if err := ignoreMissing(s.disk.Sync(dir)); err != nil {
			return err
		}
	}
	return ignoreMissing(os.Remove(s.path(pendingName)))
}

func (s *Store) take(step step, path string, again bool) error {
	switch {
	case step.Text != "":
		return s.disk.WriteAt(path, []byte(step.Text), step.Offset)
	case step.From == "":
		_ = os.RemoveAll(path) // what cannot be removed is out of the way, and must not block every later write
		return nil
	case again && disk.Exists(path):
		return nil
	}
	return s.disk.InDir(filepath.Dir(path), disk.Shared, func() error { return s.disk.Rename(s.path(step.From), path) })
}
