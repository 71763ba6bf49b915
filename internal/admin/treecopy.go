package admin

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"

	"echonntp/internal/sys/disk"
)

// treeCopier durably copies a directory with all that is below it.
type treeCopier struct {
	disk           disk.Disk
	source, target string
	// plan is given a directory, relative to source, and the usual place of its copy. It returns the place to use, or "" to
	// leave the directory out, and a test for the entries to leave out.
	plan func(dir, target string) (place string, isLeftOut func(name string) bool)
}

// copyDir follows links, except back into one of the directories above.
func (c treeCopier) copyDir(dir, target string, above []fs.FileInfo) error {
	source := filepath.Join(c.source, dir)
	target, isLeftOut := c.plan(dir, target)
	info, err := os.Stat(source)
	if err != nil || target == "" {
		return ignoreMissing(err)
	}
	if slices.ContainsFunc(above, func(parent fs.FileInfo) bool { return os.SameFile(parent, info) }) || disk.IsSame(source, c.target) {
		return nil
	}
	entries, err := os.ReadDir(source)
	if err != nil {
		return ignoreMissing(err)
	}
	if err := c.disk.MakeDir(target, info.Mode().Perm()&0o666|0o600); err != nil {
		return err
	}
	var written []string
	for _, entry := range slices.DeleteFunc(entries, func(entry fs.DirEntry) bool { return isLeftOut(entry.Name()) }) {
		from, to := filepath.Join(source, entry.Name()), filepath.Join(target, entry.Name())
		kind, err := os.Stat(from)
		switch {
		case errors.Is(err, fs.ErrNotExist) && entry.Type() == fs.ModeSymlink:
			return fmt.Errorf("%s is a link to nothing; mount its disk, or remove the link", from)
		case err != nil:
		case kind.IsDir():
			err = c.copyDir(path.Join(dir, entry.Name()), to, append(above, info))
		case kind.Mode().IsRegular():
			err = copyWritable(from, to, kind.Mode())
			if err == nil {
				written = append(written, to)
			}
		}
		if ignoreMissing(err) != nil {
			return err
		}
	}
	return c.disk.SyncAll(target, written)
}

// copyWritable makes a copy that its owner can write to, even from a backup that was made read-only.
func copyWritable(from, to string, mode fs.FileMode) error {
	if err := disk.Copy(from, to); err != nil || mode&disk.Private == disk.Private {
		return err
	}
	return os.Chmod(to, mode.Perm()|disk.Private)
}

func ignoreMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
