// Package steps changes the files that a commit still owes once the index has recorded the commit.
package steps

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"echonntp/internal/sys/disk"
	"echonntp/store/internal/errs"
)

// Step is one change to a file. Taking a step twice is harmless. Paths are relative to the root.
type Step struct {
	Path   string `json:"path"`
	From   string `json:"from,omitempty"`   // rename this to Path; or else
	Text   string `json:"text,omitempty"`   // write this into Path; or else remove Path
	Offset int64  `json:"offset,omitempty"` // where Text goes
}

// fileName is the file that lists the steps of a commit while they are being taken, if they change several places. The file lets
// the commit be finished even if state.db is lost at that moment.
const fileName = "pending"

// Runner takes the steps of one root.
type Runner struct {
	Root string
	Disk disk.Disk
}

func (r Runner) path(name string) string { return r.Root + "/" + name }

// Run takes steps and syncs what they changed. Set again if an interrupted run may have taken some of the steps.
func (r Runner) Run(steps []Step, again bool) error {
	if spansPlaces(steps) {
		content, _ := json.Marshal(steps) // strings and numbers cannot fail
		// On a full disk the steps go on, since they may free some room.
		if err := errs.IgnoreFullDisk(r.Disk.WriteFile(r.path(fileName), content, disk.Private)); err != nil {
			return err
		}
	}
	return r.takeAll(steps, again)
}

// spansPlaces reports whether steps change more than one Maildir or directory. Steps within one Maildir need no list, because a
// rebuild of the index copes with any number of them having been taken.
func spansPlaces(steps []Step) bool {
	placeOf := func(s Step) string {
		return strings.TrimSuffix(strings.TrimSuffix(filepath.Dir(s.Path), "/new"), "/cur")
	}
	return slices.ContainsFunc(steps, func(s Step) bool { return placeOf(s) != placeOf(steps[0]) })
}

// RunSaved takes the steps that a lost index still owed.
func (r Runner) RunSaved() (err error) {
	defer errs.Wrap(&err, "finish an interrupted change", "")
	content, err := os.ReadFile(r.path(fileName))
	if err != nil {
		return errs.IgnoreMissing(err)
	}
	var steps []Step
	if err := json.Unmarshal(content, &steps); err != nil {
		return fmt.Errorf("%s is damaged; delete it: %w", r.path(fileName), err)
	}
	return r.takeAll(steps, true)
}

func (r Runner) takeAll(steps []Step, again bool) error {
	dirs := map[string]bool{}
	for _, step := range steps {
		path := r.path(step.Path)
		if err := errs.IgnoreMissing(r.take(step, path, again)); err != nil {
			return err
		}
		if step.Text == "" {
			dirs[filepath.Dir(path)] = true
		}
	}
	for dir := range dirs {
		if err := errs.IgnoreMissing(r.Disk.Sync(dir)); err != nil {
			return err
		}
	}
	return errs.IgnoreMissing(os.Remove(r.path(fileName)))
}

func (r Runner) take(step Step, path string, again bool) error {
	switch {
	case step.Text != "":
		return r.Disk.WriteAt(path, []byte(step.Text), step.Offset)
	case step.From == "":
		_ = os.RemoveAll(path) // a path that cannot be removed must not block every later write
		return nil
	case again && disk.Exists(path):
		return nil
	}
	return r.Disk.InDir(filepath.Dir(path), disk.Shared, func() error { return r.Disk.Rename(r.path(step.From), path) })
}
