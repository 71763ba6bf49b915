package mailhttps

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/gateway/naming"
)

const (
	fetchesAtOnce = 8
	// verificationsAtOnce is larger, since a verification holds no more than a profile.
	verificationsAtOnce = 32
	firstRetry          = time.Second
	// longestFetch bounds what one author's agent can take of a turn.
	longestFetch = time.Hour
)

// task is fetching an author's letters for one of our mailboxes, or without one its broadcasts.
type task struct {
	mailbox string
	author  naming.Address
}

// poller runs the tasks, each in a goroutine of its own while it has work or is retried.
type poller struct {
	agent    *Agent
	requests chan struct{}
	// Each kind of fetch has its own lane, so that strangers hold up no contact, and nobody holds up our own addresses.
	local, followed, notified, polled, unverified *lane

	mu      sync.Mutex
	wanted  map[task]bool // whether by a notification
	running map[task]*job
}

// job is a task that runs.
type job struct {
	again    chan struct{}
	notified chan struct{} // closed by the first notification
	// slowIn is the lane in which the last fetch failed after a long time. A retry takes no quick turn there.
	slowIn *lane
}

func (j *job) isNotified() bool {
	select {
	case <-j.notified:
		return true
	default:
		return false
	}
}

func newPoller(a *Agent) *poller {
	return &poller{
		agent: a, local: newLane(fetchesAtOnce), followed: newLane(fetchesAtOnce),
		notified: newLane(fetchesAtOnce), polled: newLane(fetchesAtOnce), unverified: newLane(verificationsAtOnce),
		requests: make(chan struct{}, 1), wanted: map[task]bool{}, running: map[task]*job{},
	}
}

func (p *poller) interval() time.Duration { return time.Duration(p.agent.Config().MailHTTPS.Poll) }

// wake has a task run at once.
func (p *poller) wake(t task) { p.want(t, true) }

func (p *poller) want(t task, isNotified bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.wanted[t] = p.wanted[t] || isNotified
	signal(p.requests)
}

func signal(waiting chan struct{}) {
	select {
	case waiting <- struct{}{}:
	default:
	}
}

func (p *poller) run(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	p.agent.introduceGuests()
	for round := time.After(0); ; {
		select {
		case <-ctx.Done():
			return
		case <-round:
			p.wantAll(ctx)
			round = time.After(p.interval())
		case <-p.requests:
			p.start(ctx, &tasks)
		}
	}
}

func (p *poller) wantAll(ctx context.Context) {
	a := p.agent
	for _, followed := range a.follows {
		p.want(task{author: followed.address}, false)
	}
	for _, mailbox := range a.Mailboxes.All() {
		authors := a.contactsOf(mailbox).known()
		for _, waiting := range a.contactsOf(mailbox).notifications() {
			authors = append(authors, waiting.author)
		}
		for _, text := range authors {
			if author, err := a.parse(text); err == nil {
				p.want(task{mailbox.Mailbox, author}, false)
			}
		}
		if err := a.expireLetters(ctx, mailbox); err != nil && ctx.Err() == nil {
			a.Log.Error("cannot expire letters", "mailbox", mailbox.Mailbox, "error", err)
		}
	}
}

func (p *poller) start(ctx context.Context, tasks *sync.WaitGroup) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for t, isNotified := range p.wanted {
		j, isRunning := p.running[t]
		if !isRunning {
			j = &job{again: make(chan struct{}, 1), notified: make(chan struct{})}
			p.running[t] = j
		}
		if isNotified && !j.isNotified() {
			close(j.notified)
		}
		if isRunning {
			signal(j.again)
		} else {
			tasks.Go(func() { p.work(ctx, t, j) })
		}
	}
	clear(p.wanted)
}

// work retries with pauses that double, until the next round would come first.
func (p *poller) work(ctx context.Context, t task, j *job) {
	for pause := firstRetry; ctx.Err() == nil; pause *= 2 {
		err := p.fetch(ctx, t, j)
		if err != nil && ctx.Err() == nil && pause == firstRetry && !errors.Is(err, errIncomplete) {
			p.agent.Log.Warn("cannot fetch; will try again", "author", t.author, "error", err)
		}
		isRetried := err != nil && pause < p.interval() && (j.isNotified() || errors.Is(err, errIncomplete))
		switch {
		case isRetried:
			select {
			case <-time.After(pause):
			case <-j.again:
				pause /= 2
			case <-ctx.Done():
			}
		case p.finish(t, j.again):
			return
		default:
			pause = firstRetry / 2
		}
	}
}

// finish ends a task, unless it was asked for again meanwhile.
func (p *poller) finish(t task, again chan struct{}) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	select {
	case <-again:
		return false
	default:
		delete(p.running, t)
		return true
	}
}

// fetch runs a task once.
func (p *poller) fetch(ctx context.Context, t task, j *job) error {
	if t.mailbox == "" {
		return p.fetchFollowed(ctx, t, j)
	}
	a := p.agent
	mailbox, err := a.Mailboxes.Find(t.mailbox)
	if errors.Is(err, mailboxes.ErrNoMailbox) {
		return nil
	}
	if err != nil {
		return err
	}
	isLocal := t.author.Host == a.Host() // then fetchLetters verifies at once
	if contacts := a.contactsOf(mailbox); !isLocal && !contacts.isKnown(t.author) {
		err := p.unverified.run(ctx, j, nil, func(ctx context.Context) error { return a.verifyNotifications(ctx, contacts, t.author) })
		if !contacts.isKnown(t.author) {
			return err
		}
	}
	fetch := limited(func(ctx context.Context) error { return a.fetchLetters(ctx, t.mailbox, t.author) })
	if isLocal {
		return p.local.run(ctx, j, nil, fetch)
	}
	if !j.isNotified() { // a notification moves a job that waits among the polled ones
		if err := p.polled.run(ctx, j, j.notified, fetch); !errors.Is(err, errLeft) {
			return err
		}
	}
	return p.notified.run(ctx, j, nil, fetch)
}

// limited gives a fetch no more time than longestFetch.
func limited(fetch func(context.Context) error) func(context.Context) error {
	return func(ctx context.Context) error {
		ctx, cancel := context.WithTimeout(ctx, longestFetch)
		defer cancel()
		return fetch(ctx)
	}
}

func (p *poller) fetchFollowed(ctx context.Context, t task, j *job) error {
	a := p.agent
	err := p.followed.run(ctx, j, nil, limited(func(ctx context.Context) error { return a.fetchBroadcasts(ctx, t.author) }))
	failing, failure := failingNotes(a.Gateway), ""
	if err != nil && !errors.Is(err, errIncomplete) {
		failure = err.Error()
	}
	if noted, _ := failing.Get(a, t.author.Key()); (noted == "") != (failure == "") && ctx.Err() == nil {
		return cmp.Or(err, a.SetNotes(failing.Note(t.author.Key(), failure)))
	}
	return err
}
