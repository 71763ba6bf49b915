package disk_test

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
)

// logged returns a Disk that logs its steps with paths relative to dir, and fails the step numbered failAt.
func logged(dir string, log *[]string, failAt int) disk.Disk {
	return disk.Disk{Hook: func(step, path string) error {
		name := fixture.Must(filepath.Rel(dir, path))
		if disk.IsTemp(filepath.Base(name)) {
			name = "TEMP"
		}
		*log = append(*log, step+" "+name)
		if len(*log) == failAt {
			return syscall.ENOSPC
		}
		return nil
	}}
}

func TestEveryDurableChangeIsSynced(t *testing.T) {
	dir := t.TempDir()
	var log []string
	d, path := logged(dir, &log, 0), dir+"/a/b/file"
	expect := func(err error, want string) {
		t.Helper()
		fixture.OK(t, err)
		fixture.Equal(t, strings.Join(log, ", "), want)
		log = nil
	}
	expect(d.MakeDir(dir+"/a/b", disk.Private), "sync ., sync a")
	expect(d.WriteFile(path, []byte("one"), disk.Private), "create TEMP, write TEMP, sync TEMP, rename a/b/file, sync a/b")
	expect(d.WriteAt(path, []byte("ly"), 2), "write a/b/file, sync a/b/file")
	expect(d.SyncAll(dir+"/a/b", []string{path}), "sync a/b/file, sync a/b")
	fixture.Equal(t, string(fixture.Must(os.ReadFile(path))), "only")
	fixture.Equal(t, fixture.Must(os.Stat(dir+"/a")).Mode().Perm(), 0o700)
	if runtime.GOOS == "linux" { // from 32 files on, one sync of the file system serves
		expect(d.SyncAll(dir, slices.Repeat([]string{path}, 31)), strings.Repeat("sync a/b/file, ", 31)+"sync .")
		expect(d.SyncAll(dir, slices.Repeat([]string{path}, 32)), "sync .")
	}
}

// Linux refuses to sync /dev/null, which shows that the system call is really made.
func TestSyncReachesTheKernel(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux is known to refuse")
	}
	fixture.Fails(t, disk.Disk{}.Sync(os.DevNull), "sync /dev/null")
}

func TestAFailedWriteFileLeavesTheOldContentAlone(t *testing.T) {
	dir := t.TempDir()
	fixture.OK(t, os.WriteFile(dir+"/file", []byte("old"), 0o600))
	for failAt := 1; failAt <= 4; failAt++ {
		fixture.Equal(t, disk.IsFull(logged(dir, new([]string), failAt).WriteFile(dir+"/file", []byte("new"), disk.Private)), true)
		fixture.Equal(t, string(fixture.Must(os.ReadFile(dir+"/file"))), "old")
		fixture.Equal(t, len(fixture.Must(os.ReadDir(dir))), 1)
	}
}

func TestASpoolKeepsItsBytesOnBothSidesOfItsMemory(t *testing.T) {
	for size, wantFile := range map[int]bool{32 << 10: false, 32<<10 + 1: true} {
		var log []string
		dir, want := t.TempDir(), strings.Repeat("x", size-1)+"y"
		spool := logged(dir, &log, 0).NewSpool(dir)
		fixture.Must(io.WriteString(spool, want[:10]))
		fixture.Must(io.WriteString(spool, want[10:]))
		if got := string(fixture.Must(io.ReadAll(io.NewSectionReader(spool, 0, spool.Size())))); got != want || len(log) > 0 != wantFile {
			t.Errorf("of %d bytes, %d came back, after the steps %q", size, len(got), log)
		}
		fixture.Equal(t, len(fixture.Must(os.ReadDir(dir))), 0)
		spool.Close()
	}
}

func TestSweepRemovesOnlyOurOldFiles(t *testing.T) {
	dir := t.TempDir()
	aged := func(hours time.Duration) string {
		return fmt.Sprint(".echonntp-", time.Now().Add(-hours*time.Hour).Unix(), "-0")
	}
	for name, stays := range map[string]bool{aged(25): false, aged(23): true, ".echonntp": true, "1-mail": true} {
		fixture.OK(t, os.WriteFile(dir+"/"+name, nil, 0o600))
		disk.Sweep(dir)
		if disk.Exists(dir+"/"+name) != stays {
			t.Errorf("%s: want it to stay: %t", name, stays)
		}
	}
}

func TestEscapeNameLeavesNoWayOut(t *testing.T) {
	fixture.Equal(t, disk.EscapeName("../a\\b%\n\x7f é."), "%2E.%2Fa%5Cb%25%0A%7F é.")
}

func TestARenamedFileIsCopiedOnceButALinkedFileTwice(t *testing.T) {
	dir := t.TempDir()
	var set disk.FileSet
	isNew := func(name string) bool { return fixture.Must(set.CopyOnce(dir+"/"+name, dir+"/copy-"+name)) }
	fixture.OK(t, os.WriteFile(dir+"/a", []byte("mail"), 0o600))
	fixture.Equal(t, isNew("a"), true)
	fixture.OK(t, os.Link(dir+"/a", dir+"/b"))
	fixture.Equal(t, isNew("b"), true)
	fixture.OK(t, os.Rename(dir+"/b", dir+"/c"))
	fixture.Equal(t, isNew("c"), false)
}
