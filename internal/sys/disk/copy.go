package disk

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"

	"golang.org/x/sys/unix"
)

// Copy makes a new file with the content, mode and time of another, without syncing it.
func Copy(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	info, err := source.Stat()
	if err != nil {
		return err
	}
	target, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, info.Mode().Perm())
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	if err := errors.Join(err, target.Close()); err != nil {
		return err
	}
	return os.Chtimes(to, info.ModTime(), info.ModTime())
}

// FileSet remembers which files were copied, even if they are renamed later. Its zero value is empty.
type FileSet struct {
	names map[uint64][]string // by inode
}

// CopyOnce copies a plain file, unless the file was copied before and has only been renamed since. It reports whether the file was
// new. A file that has just vanished also counts as new, so that the caller looks again.
func (s *FileSet) CopyOnce(from, to string) (isNew bool, err error) {
	var stat unix.Stat_t
	if err := unix.Stat(from, &stat); err != nil {
		return !Exists(from), &fs.PathError{Op: "stat", Path: from, Err: err}
	}
	if stat.Mode&unix.S_IFMT != unix.S_IFREG || Exists(to) {
		return false, nil
	}
	// Two names that both remain are two messages, which share a file.
	if slices.ContainsFunc(s.names[stat.Ino], func(name string) bool { return stat.Nlink == 1 || !Exists(name) }) {
		return false, nil
	}
	if err := Copy(from, to); err != nil {
		return true, err
	}
	if s.names == nil {
		s.names = map[uint64][]string{}
	}
	s.names[stat.Ino] = append(s.names[stat.Ino], from)
	return true, nil
}
