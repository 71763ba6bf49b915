package steps

import (
	"encoding/json"
	"os"
	"path/filepath"

	"echonntp/internal/sys/disk"
	"echonntp/store/internal/errs"
)

// roomPerPlace is enough for a directory or a file to grow by a few blocks.
const roomPerPlace = 8 << 10

// Plan is the steps of a commit that is about to be made. A commit cannot be taken back, so the plan claims beforehand the room
// that the steps will need. A disk that is too full then refuses the commit, and not the steps.
type Plan struct {
	runner  Runner
	steps   []Step
	list    *disk.File // the steps, followed by padding that holds the room
	size    int64      // of the list without the padding
	isSaved bool
}

// Plan prepares steps. Call Discard when done with the plan.
func (r Runner) Plan(steps []Step) (*Plan, error) {
	plan := &Plan{runner: r, steps: steps}
	if len(steps) == 0 {
		return plan, nil
	}
	content, _ := json.Marshal(steps) // strings and numbers cannot fail
	places := map[string]bool{}
	for _, step := range steps {
		places[filepath.Dir(step.Path)] = true
	}
	list, err := r.Disk.CreateTemp(r.path("tmp"), disk.Private)
	if err != nil {
		return nil, err
	}
	padding := make([]byte, len(content)+roomPerPlace*len(places))
	if _, err := list.Write(append(content, padding...)); err != nil {
		list.Discard()
		return nil, err
	}
	plan.list, plan.size = list, int64(len(content))
	return plan, nil
}

// Run frees the room, takes the steps, and syncs what they changed.
func (p *Plan) Run() error {
	if err := os.Truncate(p.list.Path(), p.size); err != nil {
		return err
	}
	if spansPlaces(p.steps) {
		// On a full disk the steps go on, since they may free some room.
		if err := errs.IgnoreFullDisk(p.Save()); err != nil {
			return err
		}
	}
	return p.runner.takeAll(p.steps, false)
}

// Save makes sure after Run that the steps will be taken even if the index is lost.
func (p *Plan) Save() error {
	if p.isSaved {
		return nil
	}
	var err error
	if disk.Exists(p.list.Path()) {
		err = os.Truncate(p.list.Path(), p.size)
		if err == nil {
			err = p.runner.Disk.Install(p.list, p.runner.path(fileName))
		}
	} else { // an earlier attempt failed after its rename
		err = p.runner.Disk.Sync(p.runner.Root)
	}
	p.isSaved = err == nil
	return err
}

// Discard removes what the plan no longer needs.
func (p *Plan) Discard() {
	if p.list != nil {
		p.list.Discard()
	}
}
