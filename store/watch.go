package store

import (
	"context"
	"errors"
	"log/slog"

	"echonntp/internal/sys/disk"
	"echonntp/store/internal/watch"
)

// Watch follows other processes and other programs until ctx ends. It calls
// caughtUp once it has dealt with what they did before it started.
func (s *Store) Watch(ctx context.Context, log *slog.Logger, caughtUp func()) {
	watch.Run(ctx, s.root, &watched{store: s}, log, caughtUp)
}

// watched shows a store to the watcher.
type watched struct {
	store      *Store
	generation uint64 // when it last looked
}

func (w *watched) Layout() (layout int, err error) {
	err = w.store.withCatalog(func(c *catalog) { layout = c.layout })
	return layout, err
}

func (w *watched) Maildirs() (map[string]uint32, error) {
	folders, err := w.store.AllFolders()
	dirs := map[string]uint32{}
	for _, folder := range folders {
		dirs[w.store.Dir(folder)] = folder.ID
	}
	return dirs, err
}

func (w *watched) Rescan(id uint32) error { return w.onFolder(id, w.store.Refresh) }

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
	return w.onFolder(id, func(folder Folder) error { return w.store.reconcile(folder, seen, strays) })
}

// onFolder does nothing if the folder is gone.
func (w *watched) onFolder(id uint32, do func(Folder) error) error {
	folder, err := w.store.FolderByID(id)
	if err != nil {
		return ignoreNotFound(err)
	}
	return ignoreNotFound(do(folder))
}

func ignoreNotFound(err error) error {
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	return err
}

// Mend makes the store's own files again if they were deleted, and finishes a killed writer's work.
func (w *watched) Mend() error {
	s := w.store
	db := s.index.Load()
	isWhole := db.isAt(s.indexPath()) && s.lock.isInPlace() && disk.Exists(s.path(journalName))
	if isWhole && (s.lock.generation()%2 == 0 || !s.hasPending(db)) {
		return nil
	}
	return s.catchUp()
}

func (w *watched) Announce() error {
	if generation := w.store.lock.generation(); generation != w.generation {
		w.generation = generation
		w.store.written.fire()
		w.store.noteUse()
	}
	return w.store.withCatalog(func(*catalog) {}) // which wakes those who wait on Changed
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

// Sweep removes the drafts of killed processes.
func (w *watched) Sweep() error {
	s := w.store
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
