package store

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"time"

	"echonntp/internal/sys/disk"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/journal"
	"echonntp/store/internal/watch"
)

// Watch follows other processes and other programs until ctx ends. It calls
// caughtUp once it has dealt with what they did before it started.
func (s *Store) Watch(ctx context.Context, log *slog.Logger, caughtUp func()) {
	watch.Run(ctx, s.root, &watched{store: s, nextSearch: map[uint32]time.Time{}}, log, caughtUp)
}

// watched is the store's side of the interface watch.Index.
type watched struct {
	store      *Store
	generation uint64 // the lock's generation at the last Announce
	// nextSearch is when each folder may next be searched for edits.
	nextSearch map[uint32]time.Time
}

func (w *watched) Layout() (int, error) { return w.store.catalog.Layout() }

func (w *watched) Maildirs() (map[string]uint32, error) {
	folders, err := w.store.AllFolders()
	dirs := map[string]uint32{}
	for _, folder := range folders {
		dirs[w.store.Dir(folder)] = folder.ID
	}
	return dirs, err
}

func (w *watched) Rescan(id uint32) error {
	if err := w.onFolder(id, w.store.Refresh); err != nil {
		return err
	}
	// A polled folder is rescanned several times a second, and a search looks at every file. So searches take turns with longer rests.
	const restPerSearch = 20
	start := time.Now()
	if start.Before(w.nextSearch[id]) {
		return nil
	}
	if err := w.onFolder(id, editFinder{w.store}.inFolder); err != nil {
		return err
	}
	w.nextSearch[id] = start.Add(restPerSearch * time.Since(start))
	return nil
}

func (w *watched) Follow(id uint32, files []string) error {
	seen := filesByNumber{}
	var strays []string
	for _, file := range files {
		folder, entry := parseFile(file)
		if folder == id {
			seen[entry.Number] = append(seen[entry.Number], file)
		} else {
			strays = append(strays, file)
		}
	}
	numbers := slices.Sorted(maps.Keys(seen))
	return w.onFolder(id, func(folder Folder) error {
		if err := w.store.reconcile(folder, seen, strays); err != nil {
			return err
		}
		return editFinder{w.store}.among(folder, numbers, true)
	})
}

// onFolder does nothing if the folder is gone.
func (w *watched) onFolder(id uint32, do func(Folder) error) error {
	folder, err := w.store.FolderByID(id)
	if err != nil {
		return errs.IgnoreNotFound(err)
	}
	return errs.IgnoreNotFound(do(folder))
}

// Mend makes the store's own files again if they were deleted, and finishes a killed writer's work.
func (w *watched) Mend() error {
	s := w.store
	db := s.index.Load()
	isWhole := db.IsAt(s.indexPath()) && s.lock.IsInPlace() && disk.Exists(s.path(journal.Name))
	if isWhole && (s.lock.Generation()%2 == 0 || !db.HasPending()) {
		return nil
	}
	return s.catchUp()
}

func (w *watched) Announce() error {
	if generation := w.store.lock.Generation(); generation != w.generation {
		w.generation = generation
		w.store.written.fire()
		w.store.noteUse()
	}
	_, err := w.Layout() // refreshing the catalog wakes those who wait on Changed
	return err
}

func (w *watched) Stamp(stamps map[uint32]string) error {
	return w.store.Update(func(tx *Tx) error {
		for id, stamp := range stamps {
			if err := tx.setStamp(id, stamp); err != nil {
				return err
			}
		}
		return nil
	})
}

// Sweep removes the drafts of killed processes, and the marks of messages that have long been missing.
func (w *watched) Sweep() error {
	s := w.store
	folders, err := s.AllFolders()
	if err != nil || s.index.Load().HasPending() {
		return err
	}
	disk.Sweep(s.root)
	disk.Sweep(s.TempDir())
	for _, folder := range folders {
		disk.Sweep(s.path(folder.dir, "tmp"))
	}
	return s.sweepMarks(time.Now())
}
