package mailhttps

import (
	"context"
	"errors"
	"time"
)

// quickTime is how long a fetch may keep a quick turn.
const quickTime = 3 * time.Second

var (
	errLeft    = errors.New("the fetch left its lane")
	errTooSlow = errors.New("the fetch must wait for a slow turn")
)

// lane bounds how many fetches of one kind run at once. A fetch starts on a quick turn, and moves to
// a slow turn if it takes long. So silent hosts hold up only other slow fetches.
type lane struct {
	quick, slow chan struct{} // the turns
	quickTime   time.Duration
}

func newLane(turns int) *lane {
	return &lane{quick: make(chan struct{}, turns), slow: make(chan struct{}, turns), quickTime: quickTime}
}

// run calls fetch during a turn. If fetch proves slow while no slow turn is free, run stops fetch
// and calls it again later. Closing leave ends a wait for a turn with errLeft.
func (l *lane) run(ctx context.Context, j *job, leave <-chan struct{}, fetch func(context.Context) error) error {
	if j.slowIn != l {
		if err := takeTurn(ctx, l.quick, leave); err != nil {
			return err
		}
		wasSlow, err := l.runQuickly(ctx, fetch)
		if wasSlow && err != nil {
			j.slowIn = l
		}
		if !errors.Is(err, errTooSlow) {
			return err
		}
	}
	if err := takeTurn(ctx, l.slow, leave); err != nil {
		return err
	}
	defer func() { <-l.slow }()
	err := fetch(ctx)
	if err == nil {
		j.slowIn = nil
	}
	return err
}

// runQuickly calls fetch on a quick turn that the caller has taken, and gives that turn back.
func (l *lane) runQuickly(ctx context.Context, fetch func(context.Context) error) (wasSlow bool, err error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	done := make(chan error, 1)
	go func() { done <- fetch(ctx) }()
	select {
	case err := <-done:
		<-l.quick
		return false, err
	case <-time.After(l.quickTime):
	}
	select {
	case l.slow <- struct{}{}:
		<-l.quick
		defer func() { <-l.slow }()
		return true, <-done
	default:
		stop()
		<-done //nolint:errcheck // the work only reports that it was stopped
		<-l.quick
		return true, errTooSlow
	}
}

func takeTurn(ctx context.Context, turns chan<- struct{}, leave <-chan struct{}) error {
	select {
	case turns <- struct{}{}:
		return nil
	case <-leave:
		return errLeft
	case <-ctx.Done():
		return ctx.Err()
	}
}
