package maildir

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"echonntp/internal/sys/disk"
)

const (
	// clockTick is longer than the grain of file times on current kernels.
	clockTick = 15 * time.Millisecond
	maxLooks  = 20
)

// Make durably makes a Maildir's directories.
func Make(d disk.Disk, dir string, mode fs.FileMode) error {
	for _, sub := range []string{"tmp", "new", "cur"} {
		if err := d.MakeDir(filepath.Join(dir, sub), mode); err != nil {
			return err
		}
	}
	return nil
}

// Scan visits each file in new/ and cur/. It may miss one that is being renamed.
func Scan(dir string, visit func(file string)) error {
	for _, sub := range []string{"new", "cur"} {
		if err := scanDir(filepath.Join(dir, sub), sub+"/", visit); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

func scanDir(dir, prefix string, visit func(string)) error {
	handle, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer handle.Close()
	for {
		names, err := handle.Readdirnames(1024)
		for _, name := range names {
			if !strings.HasPrefix(name, ".") {
				visit(prefix + name)
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// Stamp returns a text that changes when new/ or cur/ does, and when they last did.
// Two changes within the grain of file times may give one stamp.
func Stamp(dir string) (stamp string, changed time.Time) {
	for _, sub := range []string{"new", "cur"} {
		info, err := os.Stat(filepath.Join(dir, sub))
		if err != nil {
			stamp += "none "
			continue
		}
		stamp += fmt.Sprint(info.ModTime().UnixNano(), " ")
		if info.ModTime().After(changed) {
			changed = info.ModTime()
		}
	}
	return stamp, changed
}

// Locate finds the files of messages by number. As a scan can miss a file that
// is being renamed, it gives up on one only after scanning a Maildir at rest.
func Locate(dir string, folder uint32, numbers []uint32) (map[uint32]string, error) {
	wanted, found := map[uint32]bool{}, map[uint32]string{}
	for _, number := range numbers {
		wanted[number] = true
	}
	previous := ""
	for range maxLooks {
		before, _ := Stamp(dir)
		err := Scan(dir, func(file string) {
			if id, e := Parse(file); id == folder && wanted[e.Number] {
				found[e.Number] = file
			}
		})
		if err != nil {
			return nil, err
		}
		if after, _ := Stamp(dir); len(found) == len(wanted) || after == previous {
			break
		}
		previous = before
		time.Sleep(clockTick)
	}
	return found, nil
}

// RemoveIfEmpty removes a Maildir's directories if they hold no mail, and its own if nothing else is in that.
func RemoveIfEmpty(dir string) {
	empty := true
	if err := Scan(dir, func(string) { empty = false }); err != nil || !empty {
		return
	}
	for _, sub := range []string{"new", "cur", "tmp", ""} {
		if err := unix.Rmdir(filepath.Join(dir, sub)); err != nil && sub == "new" && !errors.Is(err, fs.ErrNotExist) {
			return // mail came meanwhile
		}
	}
}
