package admin_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"echonntp/internal/admin"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
)

func TestABackupIsNoMoreReadableThanItsRoot(t *testing.T) {
	n, target := inprocess.NewNode(t), t.TempDir()
	n.AddAccounts()
	fixture.Must(n.Inbox("bob"))
	fixture.OK(t, n.Disk.WriteFile(n.InRoot("gateways/fake/keys/key.pem"), []byte("secret"), disk.Private))
	fixture.OK(t, admin.Backup(n.Node, target))
	for _, top := range []string{"users", "gateways", "journal", "state.db"} {
		fixture.OK(t, fs.WalkDir(os.DirFS(n.Root), top, func(path string, _ fs.DirEntry, err error) error {
			fixture.OK(t, err)
			original, copied := fixture.Must(os.Stat(n.InRoot(path))).Mode(), fixture.Must(os.Stat(filepath.Join(target, path))).Mode()
			if copied&^original != 0 {
				t.Errorf("%s has the mode %v, but %v in the backup", path, original, copied)
			}
			return nil
		}))
	}
}
