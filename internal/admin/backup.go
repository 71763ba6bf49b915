package admin

import (
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"echonntp/convert"
	"echonntp/internal/node"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// Backup makes dir a working root that is the node as it was at one moment. It replaces a backup in dir that was cut off.
func Backup(n *node.Node, dir string) error {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	if isWithin(dir, n.Root) {
		return fault.Input.Errorf("%s is inside the root; choose a directory elsewhere", dir)
	}
	if _, err := leftoversIn(dir, n.Root); err != nil {
		return err
	}
	release, err := n.Disk.ClaimDir(dir, disk.Shared)
	if err != nil {
		return explainUnwritable(dir, err)
	}
	defer release()
	if err := beginBackup(n, dir); err != nil {
		return explainUnwritable(dir, err)
	}
	// Maildirs that other programs made become folders now, so that they are not taken for folders younger than the backup.
	accounts, _ := n.Accounts.List()
	for _, account := range accounts {
		_ = n.Store.Discover(account.Name) // a Maildir that is no folder is copied with the rest
	}
	copied, err := n.Store.Backup(dir)
	if err != nil {
		return err
	}
	defer copied.Close()
	// The rest comes after the snapshot, so a post in the copy that is no longer in the outbox has been sent.
	rest := restOfRoot{node: n, copied: copied}
	tree := treeCopier{disk: n.Disk, source: n.Root, target: dir, plan: rest.plan}
	if err := tree.copyDir(".", dir, nil); err != nil {
		return fmt.Errorf("the backup is incomplete: %w", err)
	}
	if err := n.Disk.Remove(filepath.Join(dir, node.UnfinishedBackup)); err != nil {
		return err
	}
	return n.Disk.Sync(dir)
}

// explainUnwritable does not wrap a refusal of the backup's directory, because a wrapped refusal is blamed on the root.
func explainUnwritable(dir string, err error) error {
	for _, refusal := range []syscall.Errno{syscall.EACCES, syscall.EPERM, syscall.EROFS} {
		if errors.Is(err, refusal) {
			return fault.Input.Errorf("cannot write to %s: %s; choose a directory that the user who runs echonntp can write to", dir, refusal.Error())
		}
	}
	return err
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

// restOfRoot chooses what a backup needs besides what Store.Backup has copied.
type restOfRoot struct {
	node   *node.Node
	copied *store.Store
}

// plan is a treeCopier's plan. A folder's other files go to where the backup has the folder, which may have been renamed since.
func (r restOfRoot) plan(dir, target string) (string, func(name string) bool) {
	id := r.node.Store.FolderIDIn(dir)
	if folder, err := r.copied.FolderByID(id); err == nil {
		return r.copied.Dir(folder), func(name string) bool {
			return disk.IsTemp(name) || slices.Contains([]string{"new", "cur", "tmp", ".echonntp"}, name)
		}
	}
	if _, err := r.node.Store.FolderByID(id); err == nil {
		return "", nil // the folder is younger than the backup
	}
	return target, func(name string) bool {
		switch {
		case disk.IsTemp(name):
			return true
		case dir == ".":
			return isNeverCopied(name) || slices.Contains([]string{"tmp", "pending", "journal", "state.db", "state.db-wal"}, name)
		case path.Dir(dir) == "outbox":
			return r.isLaterPost(convert.MessageID(strings.TrimSuffix(name, ".echo")))
		}
		return false
	}
}

// isNeverCopied reports whether neither a backup nor a restore copies an entry of a root.
func isNeverCopied(name string) bool {
	return staysInRoot(name) || slices.Contains([]string{"cache", "lock", "state.db-shm"}, name)
}

func (r restOfRoot) isLaterPost(id string) bool {
	then, err := r.copied.Find(id)
	now, _ := r.node.Store.Find(id)
	return err == nil && len(then) == 0 && len(now) > 0
}
