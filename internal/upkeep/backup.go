package upkeep

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"echonntp/convert"
	"echonntp/internal/disk"
	"echonntp/internal/fault"
	"echonntp/internal/node"
	"echonntp/store"
)

// Backup makes dir a working root that is the node as it was at one moment.
func Backup(n *node.Node, dir string) error {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	if strings.HasPrefix(dir+"/", n.Root+"/") {
		return fault.Input.Errorf("%s is inside the root; choose a directory elsewhere", dir)
	}
	if entries, err := os.ReadDir(dir); len(entries) > 0 || err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fault.Input.Errorf("%s is not an empty directory; give each backup a new one", dir)
	}
	marker := filepath.Join(dir, node.UnfinishedBackup)
	if err := n.Disk.WriteFile(marker, nil, disk.Shared); err != nil {
		return err
	}
	copied, err := n.Store.Backup(dir)
	if err != nil {
		return err
	}
	defer copied.Close()
	if err := copyRest(n, copied, dir); err != nil {
		return err
	}
	return errors.Join(n.Disk.Remove(marker), n.Disk.Sync(dir))
}

// copyRest copies what is not the store's. It comes after the snapshot, so a
// post in the copy that is no longer in the outbox has been sent.
func copyRest(n *node.Node, copied *store.Store, dir string) error {
	written := map[string][]string{}
	err := fs.WalkDir(os.DirFS(n.Root), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || !belongsInBackup(name, copied) {
			if err == nil && entry.IsDir() {
				return fs.SkipDir
			}
			return ignoreMissing(err)
		}
		source, target := filepath.Join(n.Root, name), filepath.Join(dir, name)
		info, err := os.Stat(source)
		switch {
		case err != nil:
		case entry.IsDir():
			err = n.Disk.MakeDir(target, info.Mode().Perm()&0o666)
		case info.Mode().IsRegular():
			if err = disk.Copy(source, target); err == nil {
				written[filepath.Dir(target)] = append(written[filepath.Dir(target)], target)
			}
		}
		return ignoreMissing(err)
	})
	for dir, paths := range written {
		err = errors.Join(err, n.Disk.SyncAll(dir, paths))
	}
	return err
}

func ignoreMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func belongsInBackup(name string, copied *store.Store) bool {
	matches := func(pattern string) bool {
		matched, _ := path.Match(pattern, name)
		return matched
	}
	if matches("outbox/*/*.echo") {
		places, err := copied.Find(convert.MessageID(strings.TrimSuffix(path.Base(name), ".echo")))
		return err != nil || len(places) > 0 // else it was posted after the snapshot
	}
	return !slices.ContainsFunc([]string{"groups", "users/[^.]*/[^.]*", "state.db*", "cache", "tmp", "lock", "serve.lock"}, matches)
}
