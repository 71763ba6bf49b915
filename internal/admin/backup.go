package admin

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"echonntp/convert"
	"echonntp/internal/node"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// Backup makes dir a working root that is the node as it was at one moment.
func Backup(n *node.Node, dir string) error {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	if isWithin(dir, n.Root) {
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
	// The rest comes after the snapshot, so a post in the copy that is no longer in the outbox has been sent.
	rest, err := newRestCopier(n, copied, dir)
	if err != nil {
		return err
	}
	if err := rest.copyDir(".", nil); err != nil {
		return fmt.Errorf("the backup is incomplete: %w", err)
	}
	if err := n.Disk.Remove(marker); err != nil {
		return err
	}
	return n.Disk.Sync(dir)
}

// isWithin reports whether a path, which may not exist yet, leads into a directory.
func isWithin(path, dir string) bool {
	for ; path != "/"; path = filepath.Dir(path) {
		resolved, err := filepath.EvalSymlinks(path)
		if err == nil {
			path = resolved
		}
		if disk.IsSame(path, dir) {
			return true
		}
		if path == "/" {
			break
		}
	}
	return false
}

// restCopier copies what Store.Backup does not. Paths are relative to the root.
type restCopier struct {
	node   *node.Node
	copied *store.Store
	target string
	// maildirs are those that Store.Backup has copied, and later are the groups made after it.
	maildirs, later map[string]bool
}

func newRestCopier(n *node.Node, copied *store.Store, target string) (*restCopier, error) {
	c := &restCopier{node: n, copied: copied, target: target, maildirs: map[string]bool{}, later: map[string]bool{}}
	folders, err := n.Store.AllFolders()
	for _, folder := range folders {
		dir := strings.TrimPrefix(n.Store.Dir(folder), n.Root+"/")
		_, lookupErr := copied.FolderByID(folder.ID)
		c.maildirs[dir] = lookupErr == nil
		c.later[dir] = lookupErr != nil && folder.IsGroup()
	}
	return c, err
}

// copyDir follows links, except back into one of the directories above.
func (c *restCopier) copyDir(dir string, above []fs.FileInfo) error {
	source, target := filepath.Join(c.node.Root, dir), filepath.Join(c.target, dir)
	info, err := os.Stat(source)
	if err != nil {
		return ignoreMissing(err)
	}
	if slices.ContainsFunc(above, func(parent fs.FileInfo) bool { return os.SameFile(parent, info) }) || disk.IsSame(source, c.target) {
		return nil
	}
	entries, err := os.ReadDir(source)
	if err != nil {
		return ignoreMissing(err)
	}
	if err := c.node.Disk.MakeDir(target, info.Mode().Perm()&0o666|0o600); err != nil {
		return err
	}
	var written []string
	for _, entry := range entries {
		name := path.Join(dir, entry.Name())
		if c.isLeftOut(name) {
			continue
		}
		kind, err := os.Stat(filepath.Join(source, entry.Name()))
		switch {
		case errors.Is(err, fs.ErrNotExist) && entry.Type() == fs.ModeSymlink:
			return fmt.Errorf("%s is a link to nothing; mount its disk, or remove the link", c.node.InRoot(name))
		case err != nil:
		case kind.IsDir():
			err = c.copyDir(name, append(above, info))
		case kind.Mode().IsRegular():
			err = disk.Copy(c.node.InRoot(name), filepath.Join(c.target, name))
			if err == nil {
				written = append(written, filepath.Join(c.target, name))
			}
		}
		if ignoreMissing(err) != nil {
			return err
		}
	}
	return c.node.Disk.SyncAll(target, written)
}

func ignoreMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func (c *restCopier) isLeftOut(name string) bool {
	dir, base := path.Dir(name), path.Base(name)
	switch {
	case disk.IsTemp(base), c.later[name]:
		return true
	case dir == ".":
		return slices.Contains([]string{"cache", "tmp", "lock", "serve.lock", "pending", "journal", "state.db", "state.db-wal", "state.db-shm", "lost+found"}, base)
	case c.maildirs[dir]:
		return slices.Contains([]string{"new", "cur", "tmp", ".echonntp"}, base)
	case path.Dir(dir) == "outbox":
		return c.isLaterPost(convert.MessageID(strings.TrimSuffix(base, ".echo")))
	}
	return false
}

func (c *restCopier) isLaterPost(id string) bool {
	then, err := c.copied.Find(id)
	now, _ := c.node.Store.Find(id)
	return err == nil && len(then) == 0 && len(now) > 0
}
