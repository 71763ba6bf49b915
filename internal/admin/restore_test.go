package admin_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/node/servelock"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/store"
)

func namesIn(dir, pattern string) string {
	return strings.Join(fixture.Must(fs.Glob(os.DirFS(dir), pattern)), " ")
}

// withBackup returns a node with two messages, and a backup with the first.
func withBackup(t *testing.T) (n *inprocess.Node, backup string) {
	t.Parallel()
	n, backup = inprocess.NewNode(t), t.TempDir()
	n.Receive(fixture.Message("general", "First"))
	fixture.OK(t, admin.Backup(n.Node, backup))
	n.Receive(fixture.Message("general", "Second"))
	return n, backup
}

func TestARestoreCanBeCutOffWhileItExchangesTheFiles(t *testing.T) {
	n, backup := withBackup(t)
	want, old := namesIn(backup, "groups/*/new/*"), namesIn(n.Root, "groups/*/new/*")
	// Each run is cut off at the first rename that no earlier run has tried.
	tried := map[string]bool{}
	options := node.Options{Hook: func(step, path string) error {
		if step != "rename" || tried[path] || strings.Contains(path, ".restoring/") || strings.HasSuffix(path, store.UnfinishedRestore) {
			return nil
		}
		tried[path] = true
		return syscall.EIO
	}}
	restored, err := admin.Restore(n.Root, backup, options)
	for ; errors.Is(err, syscall.EIO); restored, err = admin.Restore(n.Root, backup, options) {
		_, err := node.Open(n.Root, node.Options{})
		fixture.Fails(t, err, "is being restored")
	}
	fixture.OK(t, err)
	fixture.Equal(t, len(tried) > 8, true)
	fixture.Equal(t, namesIn(n.Root, "groups/*/new/*"), want)
	fixture.Equal(t, namesIn(restored.Kept, "groups/*/new/*"), old)
	fixture.Equal(t, len(restored.KeptEarlier), 0)
	fixture.Equal(t, errors.Is(n.Store.Update(func(*store.Tx) error { return nil }), store.ErrRootReplaced), true)
}

func TestARestoreGoesOnFromNumbersThatOutranTheClock(t *testing.T) {
	n, backup := withBackup(t)
	n.AddGroup("young")
	for _, name := range []string{"general", "young"} {
		path := filepath.Join(n.Root, "groups", "local."+name, ".echonntp")
		fixture.OK(t, os.WriteFile(path, append(fixture.Must(os.ReadFile(path)), "2100000000\n"...), 0o600))
	}
	fixture.Must(admin.Restore(n.Root, backup, node.Options{}))
	fixture.Equal(t, len(fixture.Must(admin.Restore(n.Root, backup, node.Options{})).KeptEarlier), 1)
	restored := fixture.Must(node.Open(n.Root, node.Options{}))
	defer restored.Close()
	fixture.Equal(t, fixture.Must(restored.Store.Folder("", "local.general")).Next, 2100000001)
	fixture.OK(t, restored.Store.Update(func(tx *store.Tx) error {
		young, err := tx.CreateGroup(store.Folder{Name: "local.young", Area: "local", Group: "young", Title: "local/young"})
		fixture.Equal(t, young.Next, 2100000001)
		return err
	}))
}

func TestARefusedRestoreChangesNothing(t *testing.T) {
	n, backup := withBackup(t)
	serving := fixture.Must(servelock.Take(n.Root))
	before := namesIn(n.Root, "*")
	refuse := func(root, backup, why string) {
		_, err := admin.Restore(root, backup, node.Options{})
		fixture.Fails(t, err, why)
		fixture.Equal(t, namesIn(n.Root, "*"), before)
	}
	refuse(n.Root, backup, "is running")
	fixture.OK(t, serving.Close())
	refuse(n.Root, backup+"-typo", "there is no backup")
	refuse(n.Root, t.TempDir(), "is not a backup")
	refuse(n.Root, n.Root+"/groups", "inside the root")
	refuse(n.Root+"/groups", backup, "is not a root")
	home := t.TempDir()
	for _, name := range []string{"cache/mine", "tmp/mine", "journal/2026"} {
		fixture.OK(t, os.MkdirAll(filepath.Join(home, name), 0o700))
		refuse(home, backup, "is not a root")
	}
	fixture.OK(t, os.WriteFile(backup+"/journal", []byte("echonntp journal 99 1\n"), 0o600))
	refuse(n.Root, backup, "newer echonntp")
	fixture.OK(t, os.WriteFile(filepath.Join(backup, node.UnfinishedBackup), nil, 0o600))
	refuse(n.Root, backup, "not finished")
}

func TestAFolderRenamedDuringABackupIsCopiedOnce(t *testing.T) {
	t.Parallel()
	var n *node.Node
	var folder store.Folder
	backup := t.TempDir()
	n = fixture.Must(node.Open(t.TempDir(), node.Options{Hook: func(step, path string) error {
		if step == "commit" && path == backup+"/state.db" {
			return n.Store.Update(func(tx *store.Tx) error { return tx.RenameFolder(folder.ID, "New") })
		}
		return nil
	}}))
	defer n.Close()
	fixture.OK(t, n.Store.Update(func(tx *store.Tx) (err error) {
		folder, err = tx.CreateFolder("ann", "Old")
		return err
	}))
	fixture.OK(t, os.WriteFile(n.Store.Dir(folder)+"/.mbsyncstate", nil, 0o600))
	fixture.OK(t, admin.Backup(n, backup))
	fixture.Equal(t, namesIn(n.Root, "users/ann/*"), "users/ann/New")
	fixture.Equal(t, namesIn(backup, "users/ann/*"), "users/ann/Old")
	fixture.Equal(t, namesIn(backup, "users/ann/*/.m*"), "users/ann/Old/.mbsyncstate")
}

func TestASecondBackupReplacesOnlyWhatTheFirstLeft(t *testing.T) {
	n, finished := withBackup(t)
	fixture.Fails(t, admin.Backup(n.Node, finished), "not an empty directory")
	dir := t.TempDir()
	fixture.OK(t, os.Symlink("unmounted", n.Root+"/zz"))
	fixture.Fails(t, admin.Backup(n.Node, dir), "link to nothing")
	fixture.OK(t, os.Remove(n.Root+"/zz"))

	fixture.OK(t, os.WriteFile(dir+"/notes.txt", nil, 0o600))
	before := namesIn(dir, "*")
	fixture.Fails(t, admin.Backup(n.Node, dir), "and also notes.txt")
	fixture.Fails(t, admin.Backup(inprocess.NewNode(t).Node, dir), "not an empty directory")
	fixture.Equal(t, namesIn(dir, "*"), before)

	fixture.OK(t, os.Remove(dir+"/notes.txt"))
	n.Receive(fixture.Message("general", "Third"))
	fixture.OK(t, admin.Backup(n.Node, dir))
	fixture.Equal(t, namesIn(dir, "groups/*/new/*"), namesIn(n.Root, "groups/*/new/*"))
	fixture.Equal(t, namesIn(dir, node.UnfinishedBackup), "")
}
