package store

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/fsnotify/fsnotify"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
)

const (
	watchTick    = 100 * time.Millisecond
	ticksPerPoll = 5
	sweepEvery   = 6 * time.Hour
)

// watcher turns what other programs do to the Maildirs into changes of the
// index. One goroutine owns it.
type watcher struct {
	store   *Store
	log     *slog.Logger
	notify  *fsnotify.Watcher // nil where events are not to be had
	layout  int
	byDir   map[string]uint32 // the folders that send events
	polled  map[uint32]bool   // the others
	recheck map[uint32]bool   // folders whose events may have been missed
	seen    map[uint32][]string
	touched map[uint32]bool
	lastErr string
}

// Watch follows other processes and other programs until ctx ends. It calls
// caughtUp once it has dealt with what they did before it started.
func (s *Store) Watch(ctx context.Context, log *slog.Logger, caughtUp func()) {
	w := &watcher{
		store: s, log: log, layout: -1, byDir: map[string]uint32{}, polled: map[uint32]bool{},
		recheck: map[uint32]bool{}, seen: map[uint32][]string{}, touched: map[uint32]bool{},
	}
	var events <-chan fsnotify.Event
	var failures <-chan error
	// Elsewhere fsnotify uses kqueue, which would hold every message file open.
	if runtime.GOOS == "linux" {
		if notify, err := fsnotify.NewBufferedWatcher(1024); err == nil {
			defer notify.Close()
			w.notify, events, failures = notify, notify.Events, notify.Errors
		}
	}
	w.work(ctx, true)
	caughtUp()
	w.report(s.sweep())

	tick, sweep := time.NewTicker(watchTick), time.NewTicker(sweepEvery)
	defer tick.Stop()
	defer sweep.Stop()
	for ticks := 0; ; {
		select {
		case event := <-events:
			w.note(event)
		case err := <-failures: // as when the kernel's queue overflows
			w.log.Debug("missed some events; scanning instead", "error", err)
			for _, id := range w.byDir {
				w.recheck[id] = true
			}
		case <-tick.C:
			ticks++
			w.work(ctx, ticks%ticksPerPoll == 0)
		case <-sweep.C:
			w.report(s.sweep())
		case <-ctx.Done():
			w.report(w.stampQuietFolders(events))
			return
		}
	}
}

func (w *watcher) note(event fsnotify.Event) {
	if !event.Has(fsnotify.Create | fsnotify.Remove | fsnotify.Rename) {
		return
	}
	parent := filepath.Dir(event.Name)
	isMail := slices.Contains([]string{"new", "cur"}, filepath.Base(parent)) && !strings.HasPrefix(filepath.Base(event.Name), ".")
	if id, ok := w.byDir[filepath.Dir(parent)]; ok && isMail {
		w.seen[id] = append(w.seen[id], filepath.Base(parent)+"/"+filepath.Base(event.Name))
		w.touched[id] = true
		return
	}
	// A Maildir, or its cur/ or new/, was itself moved or removed.
	for _, dir := range []string{event.Name, parent} {
		if _, ok := w.byDir[dir]; ok {
			w.unwatch(dir)
			w.layout = -1
		}
	}
}

func (w *watcher) work(ctx context.Context, poll bool) {
	s := w.store
	if poll && s.needsCatchUp() {
		w.report(s.catchUp())
	}
	w.report(w.followLayout(poll))
	if poll {
		maps.Copy(w.recheck, w.polled)
	}
	for id := range w.recheck {
		if ctx.Err() == nil && w.onFolder(id, s.Refresh) {
			delete(w.recheck, id)
		}
	}
	for id, files := range w.seen {
		delete(w.seen, id)
		if !w.onFolder(id, func(folder Folder) error { return w.follow(folder, files) }) {
			w.recheck[id] = true
		}
	}
	w.report(s.withCatalog(func(*catalog) {})) // wakes those who wait on Changed
}

// onFolder reports whether do is done with, which it also is if the folder is gone.
func (w *watcher) onFolder(id uint32, do func(Folder) error) bool {
	folder, err := w.store.FolderByID(id)
	if err == nil {
		err = do(folder)
	}
	if errors.Is(err, ErrNotFound) {
		return true
	}
	w.report(err)
	return err == nil
}

func (w *watcher) follow(folder Folder, files []string) error {
	doubts := sightings{}
	var strays []string
	for _, file := range files {
		if id, entry := maildir.Parse(file); id == folder.ID {
			doubts[entry.Number] = append(doubts[entry.Number], file)
		} else {
			strays = append(strays, file)
		}
	}
	return w.store.reconcile(folder, doubts, strays)
}

// followLayout watches new folders and forgets old ones. With retry it tries the polled ones again.
func (w *watcher) followLayout(retry bool) error {
	layout := 0
	err := w.store.withCatalog(func(c *catalog) { layout = c.layout })
	if err != nil || layout == w.layout && (!retry || w.notify == nil || len(w.polled) == 0) {
		return err
	}
	folders, err := w.store.AllFolders()
	if err != nil {
		return err
	}
	wanted := map[string]uint32{}
	for _, folder := range folders {
		wanted[w.store.Dir(folder)] = folder.ID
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
	w.recheck[id], w.byDir[dir] = true, id
	if w.notify == nil || errors.Join(w.notify.Add(filepath.Dir(dir)), w.notify.Add(dir+"/new"), w.notify.Add(dir+"/cur")) != nil {
		w.unwatch(dir)
		w.polled[id] = true
	}
}

func (w *watcher) unwatch(dir string) {
	delete(w.byDir, dir)
	if w.notify != nil {
		_, _ = w.notify.Remove(dir+"/new"), w.notify.Remove(dir+"/cur") // fails if the kernel has dropped them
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
	for quiet := time.After(watchTick); quiet != nil; {
		select {
		case event := <-events:
			w.note(event)
		case <-quiet:
			quiet = nil
		}
	}
	return w.store.Update(func(tx *Tx) error {
		for id, stamp := range stamps {
			if len(w.seen[id]) == 0 && !w.recheck[id] {
				if err := tx.setStamp(id, stamp); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// report logs a failure once, however often it repeats.
func (w *watcher) report(err error) {
	if err != nil && err.Error() != w.lastErr {
		w.lastErr = err.Error()
		w.log.Error("cannot follow the Maildirs", "error", err)
	}
}

// sweep removes the drafts of killed processes.
func (s *Store) sweep() error {
	folders, err := s.AllFolders()
	if err != nil || s.hasPending(s.index.Load()) {
		return err
	}
	disk.Sweep(s.root)
	disk.Sweep(s.TempDir())
	for _, folder := range folders {
		disk.Sweep(s.path(folder.dir, "tmp"))
	}
	return nil
}

// needsCatchUp reports whether one of the store's own files was deleted, or a writer was killed.
func (s *Store) needsCatchUp() bool {
	db := s.index.Load()
	if !db.isAt(s.indexPath()) || !s.lock.isInPlace() || !disk.Exists(s.path(journalName)) {
		return true
	}
	return s.lock.generation()%2 == 1 && s.hasPending(db)
}
