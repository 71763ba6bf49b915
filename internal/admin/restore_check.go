package admin

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"echonntp/internal/node"
	"echonntp/internal/node/servelock"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// checkBackup refuses a directory that must not be restored into root.
func checkBackup(backup, root string) error {
	has := func(name string) bool { return disk.Exists(filepath.Join(backup, name)) }
	_, err := os.ReadDir(backup)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return explainUnreadable(backup, err)
	case err != nil:
		return fault.Input.Errorf(`there is no backup at %s; give a directory that "echonntp backup" made, and unpack an archive first`, backup)
	case isWithin(backup, root):
		return fault.Input.Errorf("%s is inside the root, whose content a restore replaces; move the backup elsewhere first", backup)
	case isWithin(root, backup):
		return fault.Input.Errorf("the root is inside %s; give the backup's own directory, or another --root", backup)
	case has(node.UnfinishedBackup), has(store.UnfinishedRestore):
		return fault.Input.Errorf("%s is a backup that was not finished; use another", backup)
	case !has("config.toml") || !holdsAStore(backup):
		return fault.Input.Errorf(`%s is not a backup; give a directory that "echonntp backup" made, which has config.toml and state.db`, backup)
	case has("serve.lock") && servelock.IsHeld(backup):
		return fault.Input.Errorf(`%s is a root that is being served; make a copy of it with "echonntp backup", and restore the copy`, backup)
	}
	return nil
}

// explainUnreadable does not wrap a refusal to read the backup, because a wrapped refusal is blamed on the root.
func explainUnreadable(backup string, err error) error {
	var failure *fs.PathError
	if errors.Is(err, fs.ErrPermission) && errors.As(err, &failure) && isWithin(failure.Path, backup) {
		return fault.Input.Errorf("cannot read %s; give the backup to the user who runs echonntp, with chown -R", failure.Path)
	}
	return err
}

// holdsAStore reports whether a directory has files that only a root has. A name as common as "journal" does not count alone.
func holdsAStore(dir string) bool {
	hasAny := func(patterns ...string) bool {
		return slices.ContainsFunc(patterns, func(pattern string) bool {
			found, _ := fs.Glob(os.DirFS(dir), pattern)
			return len(found) > 0
		})
	}
	return hasAny("groups/*/.echonntp", "users/*/.account") || hasAny("state.db", "journal") && hasAny("config.toml", "lock")
}

// checkReplaceable refuses a directory that is no root, and a root with an entry that cannot be moved.
func checkReplaceable(root string) error {
	if err := node.CheckOwner(root); err != nil {
		return err
	}
	names, err := movableEntries(root)
	if err != nil {
		return ignoreMissing(err)
	}
	var top syscall.Stat_t
	if err := syscall.Stat(root, &top); err != nil {
		return &fs.PathError{Op: "stat", Path: root, Err: err}
	}
	isRoot := holdsAStore(root) || disk.Exists(filepath.Join(root, store.UnfinishedRestore))
	for _, name := range names {
		path := filepath.Join(root, name)
		info, err := os.Lstat(path)
		switch {
		case !isRoot && name != "config.toml" && name != "lock":
			return fault.Config.Errorf("%s is not a root, and has other files, such as %s; give the root or an empty directory with --root", root, name)
		case err != nil || !info.IsDir():
		case info.Sys().(*syscall.Stat_t).Dev != top.Dev:
			return fault.Config.Errorf("%s is a mount point, which cannot be moved aside; unmount it, or restore to another --root", path)
		case errors.Is(unix.Access(path, unix.W_OK), fs.ErrPermission):
			return fault.Config.Errorf("%s cannot be moved aside; make it writable by the user who runs echonntp", path)
		}
	}
	return nil
}
