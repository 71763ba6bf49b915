package admin

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"echonntp/internal/node"
	"echonntp/internal/node/servelock"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// A restore works inside the root, because the root's parent may belong to another user:
//
//  1. It copies the backup to .restoring/new. The root is still whole, and a second run starts afresh.
//  2. It renames .restoring to UNFINISHED-RESTORE. From now on no other command opens the root, and a second run goes on.
//  3. It moves the root's entries to UNFINISHED-RESTORE/old, and renames that directory to before-restore-TIME.
//  4. It moves the entries of UNFINISHED-RESTORE/new to the root, and removes UNFINISHED-RESTORE.
const (
	stagingDir   = ".restoring"
	keptPrefix   = "before-restore-"
	lockPatience = 30 * time.Second
)

// Restored says what a restore did.
type Restored struct {
	Root string
	// Kept is the directory with what the root held, or "" if the root held nothing.
	Kept string
	// KeptEarlier are the directories that earlier restores left.
	KeptEarlier []string
}

// restorePlan is saved with the copy of the backup, so that a second run can go on.
type restorePlan struct {
	Backup string `json:"backup"`
	Kept   string `json:"kept"` // a name within the root
}

// restorer replaces the content of one root.
type restorer struct {
	root    string
	disk    disk.Disk
	options node.Options
}

// Restore replaces what a root holds with a copy of a backup, and keeps the old content in a directory inside the root.
// The root may be damaged or missing. The backup is only read.
func Restore(root, backup string, options node.Options) (Restored, error) {
	root, rootErr := filepath.Abs(root)
	backup, err := filepath.Abs(backup)
	if err := errors.Join(rootErr, err); err != nil {
		return Restored{}, err
	}
	r := restorer{root: root, disk: disk.Disk{Hook: options.Hook}, options: options}
	if err := checkReplaceable(root); err != nil {
		return Restored{}, err
	}
	if unfinished, _ := r.readPlan(); unfinished.Backup != backup {
		if err := checkBackup(backup, root); err != nil {
			return Restored{}, err
		}
	}
	if err := r.disk.MakeDir(root, disk.Shared); err != nil {
		return Restored{}, err
	}
	if servelock.IsHeld(root) {
		return Restored{}, fault.Temporary.Errorf(`"echonntp serve" or another restore is running on %s; stop it, and run this again`, root)
	}
	serveLock, err := servelock.Take(root)
	if err != nil {
		return Restored{}, err
	}
	defer serveLock.Close()
	plan, err := r.run(backup)
	if err != nil {
		return Restored{}, err
	}
	return r.describe(plan), nil
}

// run first finishes a restore that was cut off, whichever backup that restore used.
func (r restorer) run(backup string) (restorePlan, error) {
	if disk.Exists(r.path(store.UnfinishedRestore)) {
		if plan, err := r.exchange(); err != nil || plan.Backup == backup {
			return plan, err
		}
	}
	// A command that waits for this lock fails afterwards, because the lock file has moved with the old content.
	lock, err := os.OpenFile(r.path("lock"), os.O_RDWR|os.O_CREATE, disk.Private)
	if err != nil {
		return restorePlan{}, err
	}
	defer lock.Close()
	if err := disk.Flock(lock, lockPatience); err != nil {
		return restorePlan{}, fmt.Errorf("another command is writing to %s; run this again when it has ended: %w", r.root, err)
	}
	if err := r.stage(backup); err != nil {
		_ = os.RemoveAll(r.path(stagingDir))
		return restorePlan{}, fmt.Errorf("cannot restore %s, so the root is as it was: %w", backup, err)
	}
	return r.exchange()
}

func (r restorer) path(elements ...string) string {
	return filepath.Join(r.root, filepath.Join(elements...))
}

// stage takes steps 1 and 2.
func (r restorer) stage(backup string) error {
	if err := os.RemoveAll(r.path(stagingDir)); err != nil {
		return err
	}
	if err := r.disk.MakeDir(r.path(stagingDir, "old"), disk.Private); err != nil {
		return err
	}
	staged := r.path(stagingDir, "new")
	tree := treeCopier{disk: r.disk, source: backup, target: staged, plan: func(dir, target string) (string, func(string) bool) {
		return target, func(name string) bool { return dir == "." && isNeverCopied(name) }
	}}
	if err := tree.copyDir(".", staged, nil); err != nil {
		return explainUnreadable(backup, err)
	}
	n, err := node.Reindex(staged, r.options)
	if err != nil {
		return err
	}
	used := store.ReadUsedNumbers(r.root)
	err = n.Store.Update(func(tx *store.Tx) error { return tx.SkipNumbers(used) })
	if err := errors.Join(err, n.Close()); err != nil {
		return err
	}
	plan, _ := json.Marshal(restorePlan{Backup: backup, Kept: r.unusedKeptName()}) // strings cannot fail
	if err := r.disk.WriteFile(r.path(stagingDir, "plan"), plan, disk.Private); err != nil {
		return err
	}
	return r.disk.Rename(r.path(stagingDir), r.path(store.UnfinishedRestore))
}

func (r restorer) unusedKeptName() string {
	first := keptPrefix + time.Now().Format("20060102-150405")
	name := first
	for count := 2; disk.Exists(r.path(name)); count++ {
		name = fmt.Sprint(first, "-", count)
	}
	return name
}

func (r restorer) readPlan() (plan restorePlan, err error) {
	content, err := os.ReadFile(r.path(store.UnfinishedRestore, "plan"))
	if err != nil {
		return plan, err
	}
	err = json.Unmarshal(content, &plan)
	return plan, err
}

// exchange takes steps 3 and 4, or what is left of them.
func (r restorer) exchange() (plan restorePlan, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("the restore is not finished, so run it again: %w", err)
		}
	}()
	if plan, err = r.readPlan(); err != nil {
		return plan, err
	}
	if err := r.disk.Sync(r.root); err != nil {
		return plan, err
	}
	if old := r.path(store.UnfinishedRestore, "old"); disk.Exists(old) {
		if err := r.moveEntries(r.root, old); err != nil {
			return plan, err
		}
		if err := r.disk.Rename(old, r.path(plan.Kept)); err != nil {
			return plan, err
		}
	}
	for _, dir := range []string{r.root, r.path(store.UnfinishedRestore)} {
		if err := r.disk.Sync(dir); err != nil {
			return plan, err
		}
	}
	if err := r.moveEntries(r.path(store.UnfinishedRestore, "new"), r.root); err != nil {
		return plan, err
	}
	if err := r.disk.Rename(r.path(store.UnfinishedRestore), r.path(stagingDir)); err != nil {
		return plan, err
	}
	// The restore is done. An error now would have the owner restore a second time.
	_ = r.disk.Sync(r.root)
	_ = os.RemoveAll(r.path(stagingDir))
	return plan, nil
}

// moveEntries durably moves the content of a root to another directory.
func (r restorer) moveEntries(from, to string) error {
	names, err := movableEntries(from)
	if err != nil {
		return err
	}
	for _, name := range names {
		if err := r.move(filepath.Join(from, name), filepath.Join(to, name)); err != nil {
			return err
		}
	}
	return errors.Join(r.disk.Sync(to), r.disk.Sync(from))
}

// move renames an entry. A relative link is made anew, so that it still leads to the same place.
func (r restorer) move(from, to string) error {
	if link, _ := os.Readlink(from); link == "" || filepath.IsAbs(link) {
		return r.disk.Rename(from, to)
	}
	dir, err := filepath.EvalSymlinks(filepath.Dir(from))
	if err != nil {
		return err
	}
	link, err := os.Readlink(from)
	if err != nil {
		return err
	}
	if link = filepath.Join(dir, link); isWithin(filepath.Dir(link), dir) { // the link's target moves too
		return r.disk.Rename(from, to)
	}
	if err := os.Symlink(link, to); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return r.disk.Remove(from)
}

// movableEntries lists what a restore moves. The lock file is first, since moving it stops the commands that have the root open.
func movableEntries(root string) (names []string, err error) {
	entries, err := os.ReadDir(root)
	for _, entry := range entries {
		if name := entry.Name(); name == "lock" {
			names = slices.Insert(names, 0, name)
		} else if !staysInRoot(name) {
			names = append(names, name)
		}
	}
	return names, err
}

func staysInRoot(name string) bool {
	return strings.HasPrefix(name, keptPrefix) || slices.Contains([]string{"serve.lock", "lost+found", stagingDir, store.UnfinishedRestore}, name)
}

// describe also removes the directory for the old content, if the root had no content.
func (r restorer) describe(plan restorePlan) Restored {
	result := Restored{Root: r.root, Kept: r.path(plan.Kept)}
	if names, err := movableEntries(result.Kept); err == nil && slices.Equal(names, []string{"lock"}) {
		_ = os.Remove(filepath.Join(result.Kept, "lock"))
		_ = os.Remove(result.Kept)
	}
	if !disk.Exists(result.Kept) {
		result.Kept = ""
	}
	names, _ := fs.Glob(os.DirFS(r.root), keptPrefix+"*")
	for _, name := range names {
		if name != plan.Kept {
			result.KeptEarlier = append(result.KeptEarlier, r.path(name))
		}
	}
	return result
}
