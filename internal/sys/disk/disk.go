// Package disk makes the changes to files that must survive a crash, and takes
// the locks that processes share. Tests can watch or fail each step.
package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// Modes for new files and directories. The group may read what is not private.
const (
	Shared  fs.FileMode = 0o640
	Private fs.FileMode = 0o600

	tempPrefix = ".echonntp-"
	// abandonedAfter is far longer than any writer keeps a temporary file.
	abandonedAfter = 24 * time.Hour
)

// Disk changes files. Its zero value is ready to use.
type Disk struct {
	// Hook, if set, runs before each step. Its error becomes the step's.
	Hook func(step, path string) error
}

// Step announces a step that is not one of Disk's own.
func (d Disk) Step(step, path string) error {
	if d.Hook == nil {
		return nil
	}
	return d.Hook(step, path)
}

// File is a file being written.
type File struct {
	disk Disk
	file *os.File
}

// TempName returns an unused path in dir that Sweep will recognise.
func TempName(dir string) string {
	return fmt.Sprintf("%s/%s%d-%016x", dir, tempPrefix, time.Now().Unix(), rand.Uint64())
}

// CreateTemp makes a new file in dir, and dir too if it is missing.
func (d Disk) CreateTemp(dir string, mode fs.FileMode) (*File, error) {
	path := TempName(dir)
	if err := d.Step("create", path); err != nil {
		return nil, err
	}
	var fd int
	// Not os.OpenFile, for the reason given at Reader.
	err := d.InDir(dir, mode, func() (err error) {
		fd, err = retrying(func() (int, error) {
			return unix.Open(path, unix.O_RDWR|unix.O_CREAT|unix.O_EXCL|unix.O_CLOEXEC, uint32(mode))
		})
		return err
	})
	if err != nil {
		return nil, &fs.PathError{Op: "create", Path: path, Err: err}
	}
	return &File{d, os.NewFile(uintptr(fd), path)}, nil
}

// InDir runs do, and if that finds something missing, makes dir and runs it again.
func (d Disk) InDir(dir string, mode fs.FileMode, do func() error) error {
	if err := do(); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := d.MakeDir(dir, mode); err != nil {
		return err
	}
	return do()
}

// Path returns where the file is.
func (f *File) Path() string { return f.file.Name() }

func (f *File) Write(p []byte) (int, error) {
	if err := f.disk.Step("write", f.Path()); err != nil {
		return 0, err
	}
	return f.file.Write(p)
}

// ReadAt reads back what was written.
func (f *File) ReadAt(p []byte, offset int64) (int, error) { return f.file.ReadAt(p, offset) }

// Close closes the file without syncing it.
func (f *File) Close() error { return f.file.Close() }

// Discard closes the file and removes it, unless it has been renamed.
func (f *File) Discard() {
	_ = f.file.Close()
	_ = os.Remove(f.Path())
}

// Sync makes a file's content, or a directory's names, durable.
func (d Disk) Sync(path string) error {
	if err := d.Step("sync", path); err != nil {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

// Rename renames without syncing.
func (d Disk) Rename(from, to string) error {
	if err := d.Step("rename", to); err != nil {
		return err
	}
	if err := unix.Rename(from, to); err != nil { // os.Rename would look at the target first
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: err}
	}
	return nil
}

// Remove removes a file without syncing.
func (d Disk) Remove(path string) error {
	if err := d.Step("remove", path); err != nil {
		return err
	}
	return os.Remove(path)
}

// MakeDir durably makes a directory, and its parents, for files of the given mode.
func (d Disk) MakeDir(dir string, mode fs.FileMode) error {
	err := d.InDir(filepath.Dir(dir), mode, func() error { return os.Mkdir(dir, mode|mode&0o444>>2) })
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return d.Sync(filepath.Dir(dir))
}

// WriteFile durably replaces a file: a crash leaves the old content or the new.
func (d Disk) WriteFile(path string, content []byte, mode fs.FileMode) error {
	file, err := d.CreateTemp(filepath.Dir(path), mode)
	if err != nil {
		return err
	}
	defer file.Discard()
	if _, err := file.Write(content); err != nil {
		return err
	}
	return d.Install(file, path)
}

// Install durably gives a written file its name.
func (d Disk) Install(file *File, path string) error {
	if err := d.Sync(file.Path()); err != nil {
		return err
	}
	if err := d.Rename(file.Path(), path); err != nil {
		return err
	}
	return d.Sync(filepath.Dir(path))
}

// WriteAt durably writes into an existing file.
func (d Disk) WriteAt(path string, content []byte, offset int64) error {
	if err := d.Step("write", path); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(content, offset)
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	return d.Sync(path)
}

// Exists reports whether something is at path. In doubt it says yes.
func Exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// Sweep removes the temporary files in dir that a killed process left behind.
func Sweep(dir string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if made, isTemp := madeAt(entry.Name()); isTemp && time.Since(made) > abandonedAfter {
			_ = os.RemoveAll(filepath.Join(dir, entry.Name()))
		}
	}
}

// madeAt returns the time in a name that TempName gave.
func madeAt(name string) (made time.Time, isTemp bool) {
	rest, hasPrefix := strings.CutPrefix(name, tempPrefix)
	digits, _, _ := strings.Cut(rest, "-")
	seconds, err := strconv.ParseInt(digits, 10, 64)
	return time.Unix(seconds, 0), hasPrefix && err == nil
}

// EscapeName makes any text one harmless, reversible file name.
func EscapeName(name string) string {
	var out strings.Builder
	for i := range len(name) {
		if c := name[i]; c < ' ' || c == 0x7f || c == '/' || c == '\\' || c == '%' || i == 0 && c == '.' {
			fmt.Fprintf(&out, "%%%02X", c)
		} else {
			out.WriteByte(c)
		}
	}
	return out.String()
}

func (d Disk) syncEach(dir string, paths []string) error {
	for _, path := range paths {
		if err := d.Sync(path); err != nil {
			return err
		}
	}
	return d.Sync(dir)
}

// IsTemp reports whether a name is one that TempName gave.
func IsTemp(name string) bool { return strings.HasPrefix(name, tempPrefix) }

// IsFull reports whether an error is that of a full disk or quota.
func IsFull(err error) bool { return errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) }

// HasRoom reports whether the file system of a path has some bytes free. In doubt it says yes.
func HasRoom(path string, bytes uint64) bool {
	var stat unix.Statfs_t
	return unix.Statfs(path, &stat) != nil || stat.Blocks == 0 || uint64(stat.Bavail)*uint64(stat.Bsize) >= bytes //nolint:unconvert // the types vary by system
}

// IsInPlace reports whether the name that a file was opened by still leads to it.
func IsInPlace(file *os.File) bool {
	open, err := file.Stat()
	if err != nil {
		return false
	}
	named, err := os.Stat(file.Name())
	return err == nil && os.SameFile(open, named)
}

// inodeOf is Identity where files have no time of birth.
func inodeOf(path string) string {
	var stat unix.Stat_t
	if unix.Stat(path, &stat) != nil {
		return ""
	}
	return fmt.Sprint("inode-", stat.Ino)
}

// IsSame reports whether two paths lead to one file or directory.
func IsSame(a, b string) bool {
	first, _ := os.Stat(a)
	second, _ := os.Stat(b)
	return os.SameFile(first, second)
}
