package disk

import (
	"os"
	"path/filepath"
)

// batchSize bounds the work that a crash undoes.
const batchSize = 1000

// Batch installs many files or directories in one directory, with few syncs. Each gets its name only once its content is durable.
type Batch struct {
	Disk Disk
	Dir  string

	renames  [][2]string
	unsynced []string
}

// Add takes over a temporary file or directory in Dir, and will give it a name. contents are the paths inside a directory.
func (b *Batch) Add(temp, name string, contents ...string) error {
	b.renames = append(b.renames, [2]string{temp, filepath.Join(b.Dir, name)})
	b.unsynced = append(append(b.unsynced, contents...), temp)
	if len(b.renames) < batchSize {
		return nil
	}
	return b.Flush()
}

// Flush installs what was added, and makes all of Dir's names durable. If Flush fails, it removes the temporary files.
func (b *Batch) Flush() error {
	renames, unsynced := b.renames, b.unsynced
	b.renames, b.unsynced = nil, nil
	var err error
	if len(unsynced) > 0 {
		err = b.Disk.SyncAll(b.Dir, unsynced)
	}
	for _, rename := range renames {
		if err == nil {
			err = b.Disk.Rename(rename[0], rename[1])
		}
		if err != nil {
			_ = os.RemoveAll(rename[0])
		}
	}
	if err != nil || !Exists(b.Dir) {
		return err
	}
	return b.Disk.Sync(b.Dir)
}

// SweepAll removes every temporary file in dir, however new. The caller must hold a lock that keeps other writers out.
func SweepAll(dir string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if _, isTemp := madeAt(entry.Name()); isTemp {
			_ = os.RemoveAll(filepath.Join(dir, entry.Name()))
		}
	}
}
