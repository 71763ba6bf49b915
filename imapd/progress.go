package imapd

import (
	"sync/atomic"
	"time"
)

const (
	// progressEvery is how often a long search writes to its client.
	progressEvery = 3 * time.Second
	// maxScans bounds the long texts that all searches are reading at once.
	maxScans = 8
)

// progress finds out whether the client of a long search has gone. Only a write can tell,
// because a script may close its sending half and still wait for the answer.
type progress struct {
	report func() error
	timer  *time.Timer
	isDue  atomic.Bool
	err    error // set once the client has gone
}

func newProgress(report func() error) *progress {
	p := &progress{report: report}
	p.timer = time.AfterFunc(progressEvery, func() { p.isDue.Store(true) })
	return p
}

// check reports progress if that is due, and returns an error if the client has gone.
func (p *progress) check() error {
	if p.isDue.Load() && p.err == nil {
		p.isDue.Store(false)
		p.err = p.report()
		p.timer.Reset(progressEvery)
	}
	return p.err
}

func (p *progress) stop() { p.timer.Stop() }
