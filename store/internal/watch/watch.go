// Package watch turns what other programs do to a root's Maildirs into calls on
// its index. It sleeps until inotify reports something; without that it polls.
package watch

import (
	"context"
	"log/slog"
	"maps"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/fsnotify/fsnotify"

	"echonntp/internal/mail/maildir"
)

const (
	// gatherFor lets the events of one change, such as a link and an unlink, arrive together.
	gatherFor = 25 * time.Millisecond
	// Polls find the changes that send no event. Polls are quick while some part of the root sends no events.
	quickPoll  = 250 * time.Millisecond
	slowPoll   = 5 * time.Second
	sweepEvery = 6 * time.Hour
)

// Index is what follows the Maildirs. Folders go by their IDs. One goroutine calls it.
type Index interface {
	// Layout returns a number that changes whenever the result of Maildirs does.
	Layout() (int, error)
	// Maildirs returns the folders by their paths.
	Maildirs() (map[string]uint32, error)
	// Rescan looks at a whole folder, and Follow at some files that have come, gone or been written to.
	Rescan(folder uint32) error
	Follow(folder uint32, files []string) error
	// Mend looks after the index's own files.
	Mend() error
	// Announce tells readers what any process has changed.
	Announce() error
	// Stamp records the maildir.Stamp of folders that the index matches.
	Stamp(stamps map[uint32]string) error
	// Sweep removes old temporary files, and whatever else has outlived its use.
	Sweep() error
}

type watcher struct {
	root   string
	index  Index
	log    *slog.Logger
	notify *fsnotify.Watcher // nil if the system gives no events

	layout  int
	byDir   map[string]uint32 // the folders that send events
	polled  map[uint32]bool   // the folders that send no events
	recheck map[uint32]bool   // folders whose events may have been missed
	seen    map[uint32][]string
	touched map[uint32]bool
	failing bool
	lastErr string
}

// Run watches until ctx ends. It calls caughtUp once it has dealt with what happened before it started.
func Run(ctx context.Context, root string, index Index, log *slog.Logger, caughtUp func()) {
	w := &watcher{
		root: root, index: index, log: log, layout: -1, byDir: map[string]uint32{}, polled: map[uint32]bool{},
		recheck: map[uint32]bool{}, seen: map[uint32][]string{}, touched: map[uint32]bool{},
	}
	var events <-chan fsnotify.Event
	var failures <-chan error
	w.notify = newNotifier(root)
	if w.notify != nil {
		defer w.notify.Close()
		events, failures = w.notify.Events, w.notify.Errors
	}
	w.work(ctx, true)
	caughtUp()
	w.report(index.Sweep())

	poll, sweep := time.NewTimer(quickPoll), time.NewTicker(sweepEvery)
	defer poll.Stop()
	defer sweep.Stop()
	var gathered <-chan time.Time
	pollIsFar := false
	for {
		select {
		case event := <-events:
			w.note(event)
			if gathered == nil {
				gathered = time.After(gatherFor)
			}
		case err := <-failures: // as when the kernel's queue overflows
			log.Debug("missed some events; scanning instead", "error", err)
			for _, id := range w.byDir {
				w.recheck[id] = true
			}
			gathered = time.After(gatherFor)
		case <-gathered:
			gathered = nil
			w.work(ctx, false)
			if pollIsFar {
				poll.Reset(quickPoll) // in case a writer was killed, or a folder now sends no events
				pollIsFar = false
			}
		case <-poll.C:
			w.work(ctx, true)
			pollIsFar = w.pollInterval() == slowPoll
			poll.Reset(w.pollInterval())
		case <-sweep.C:
			w.report(index.Sweep())
		case <-ctx.Done():
			w.report(w.stampQuietFolders(events))
			return
		}
	}
}

// newNotifier watches the root itself, where every transaction writes to the lock file.
func newNotifier(root string) *fsnotify.Watcher {
	// Elsewhere fsnotify uses kqueue, which would hold every message file open.
	if runtime.GOOS != "linux" {
		return nil
	}
	notify, err := fsnotify.NewBufferedWatcher(1024)
	if err != nil {
		return nil
	}
	if err := notify.Add(root); err != nil {
		_ = notify.Close()
		return nil
	}
	return notify
}

func (w *watcher) pollInterval() time.Duration {
	if w.notify == nil || len(w.polled)+len(w.recheck) > 0 {
		return quickPoll
	}
	return slowPoll
}

func (w *watcher) note(event fsnotify.Event) {
	const comingOrGoing = fsnotify.Create | fsnotify.Remove | fsnotify.Rename
	if !event.Has(comingOrGoing | fsnotify.Write) {
		return
	}
	parent, name := filepath.Dir(event.Name), filepath.Base(event.Name)
	sub := filepath.Base(parent)
	id, isWatched := w.byDir[filepath.Dir(parent)]
	if isWatched && (sub == "new" || sub == "cur") && !strings.HasPrefix(name, ".") {
		w.seen[id] = append(w.seen[id], sub+"/"+name)
		w.touched[id] = true
		return
	}
	if !event.Has(comingOrGoing) {
		return
	}
	// A Maildir, its cur/ or new/, or a directory above it was itself moved or removed.
	if parent == w.root && name != "groups" && name != "users" {
		return
	}
	if _, isMaildir := w.byDir[event.Name]; !isMaildir && event.Has(fsnotify.Create) && name != "new" && name != "cur" {
		return // such as a new group, of which there may be thousands
	}
	for dir := range w.byDir {
		if dir == parent || strings.HasPrefix(dir+"/", event.Name+"/") {
			w.unwatch(dir)
			w.layout = -1
		}
	}
}

func (w *watcher) work(ctx context.Context, poll bool) {
	if poll {
		w.report(w.index.Mend())
	}
	w.report(w.followLayout(poll))
	if poll {
		maps.Copy(w.recheck, w.polled)
	}
	for id := range w.recheck {
		// A failed rescan writes to the lock file, which sends an event. So only a poll tries again, or the watcher would never rest.
		if ctx.Err() == nil && (poll || !w.failing) && w.report(w.index.Rescan(id)) {
			delete(w.recheck, id)
		}
	}
	for id, files := range w.seen {
		delete(w.seen, id)
		if !w.report(w.index.Follow(id, files)) {
			w.recheck[id] = true
		}
	}
	if w.report(w.index.Announce()) && len(w.recheck) == 0 && !poll {
		w.failing = false
	}
}

// followLayout watches new folders and forgets deleted folders. With retry set, it also tries again to watch the polled folders.
func (w *watcher) followLayout(retry bool) error {
	layout, err := w.index.Layout()
	if err != nil {
		return err
	}
	retry = retry && w.notify != nil && len(w.polled) > 0
	if layout == w.layout && !retry {
		return nil
	}
	wanted, err := w.index.Maildirs()
	if err != nil {
		return err
	}
	for dir, id := range w.byDir {
		if wanted[dir] != id {
			w.unwatch(dir)
		}
	}
	clear(w.polled)
	for dir, id := range wanted {
		if _, watched := w.byDir[dir]; !watched {
			w.watch(dir, id)
		}
	}
	w.layout = layout
	return nil
}

func (w *watcher) watch(dir string, id uint32) {
	w.recheck[id] = true
	w.byDir[dir] = id
	for _, path := range []string{filepath.Dir(dir), dir + "/new", dir + "/cur"} {
		if w.notify == nil || w.notify.Add(path) != nil {
			w.unwatch(dir)
			w.polled[id] = true
			return
		}
	}
}

func (w *watcher) unwatch(dir string) {
	delete(w.byDir, dir)
	if w.notify != nil {
		// These fail if the kernel has dropped the watches.
		_ = w.notify.Remove(dir + "/new")
		_ = w.notify.Remove(dir + "/cur")
	}
}

// stampQuietFolders records which Maildirs the index matches, so that the next start need not scan them.
func (w *watcher) stampQuietFolders(events <-chan fsnotify.Event) error {
	stamps := map[uint32]string{}
	for dir, id := range w.byDir {
		if w.touched[id] {
			stamps[id], _ = maildir.Stamp(dir)
		}
	}
	if len(stamps) == 0 {
		return nil
	}
	for quiet := time.After(4 * gatherFor); quiet != nil; {
		select {
		case event := <-events:
			w.note(event)
		case <-quiet:
			quiet = nil
		}
	}
	maps.DeleteFunc(stamps, func(id uint32, _ string) bool { return len(w.seen[id]) > 0 || w.recheck[id] })
	return w.index.Stamp(stamps)
}

// report logs a failure once, however often it repeats, and returns whether there was none.
func (w *watcher) report(err error) (ok bool) {
	w.failing = w.failing || err != nil
	if err != nil && err.Error() != w.lastErr {
		w.lastErr = err.Error()
		w.log.Error("cannot follow the Maildirs", "error", err)
	}
	return err == nil
}
