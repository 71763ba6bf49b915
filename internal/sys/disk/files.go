package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// RemoveDurably removes a file, and syncs its directory.
func (d Disk) RemoveDurably(path string) error {
	if err := d.Remove(path); err != nil {
		return err
	}
	return d.Sync(filepath.Dir(path))
}

// EachFile reads the files of a directory that may not exist yet, and may change meanwhile.
func EachFile(dir string, use func(info fs.FileInfo, content string)) error {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, entry := range entries {
		info, infoErr := entry.Info()
		content, readErr := os.ReadFile(filepath.Join(dir, entry.Name()))
		if failure := errors.Join(infoErr, readErr); failure == nil && entry.Name()[0] != '.' {
			use(info, strings.TrimSpace(string(content)))
		} else if !errors.Is(failure, fs.ErrNotExist) {
			err = errors.Join(err, failure)
		}
	}
	return err
}
