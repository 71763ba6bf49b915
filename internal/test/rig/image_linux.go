package rig

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"echonntp/internal/test/fixture"
)

const (
	namespaceVariable = "ECHONNTP_TEST_PARENT_MOUNTS"
	// From the kernel's fs/ext4/ext4.h.
	ext4Shutdown   = 0x8004587d // EXT4_IOC_SHUTDOWN
	ext4NoLogFlush = 2          // EXT4_GOING_FLAGS_NOLOGFLUSH
)

// InOwnMounts reports whether the test has a mount namespace of its own. If not, InOwnMounts has run the test again in
// a process that has one, and the caller must return. Whatever that process mounts goes when it ends, however it ends.
func InOwnMounts(t *testing.T) bool {
	t.Helper()
	if hasOwnMounts() {
		return true
	}
	if os.Geteuid() != 0 {
		t.Skip("mounting a disk image needs root")
	}
	Need(t, "e2fsprogs", "mkfs.ext4")
	Need(t, "mount", "mount")
	cmd := Command(t, fixture.Must(os.Executable()), "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(cmd.Env, namespaceVariable+"="+fixture.Must(os.Readlink("/proc/self/ns/mnt")))
	cmd.SysProcAttr.Unshareflags = syscall.CLONE_NEWNS // Go also makes every mount private
	output, err := cmd.CombinedOutput()
	switch {
	case errors.Is(err, syscall.EPERM):
		Unavailable(t, "cannot make a mount namespace: "+err.Error())
	case err != nil:
		t.Fatalf("%v\n%s", err, output)
	case strings.Contains(string(output), "--- SKIP: "+t.Name()+" "):
		t.Skipf("%s", output)
	}
	t.Logf("%s", output)
	return false
}

func hasOwnMounts() bool {
	own, err := os.Readlink("/proc/self/ns/mnt")
	parent := os.Getenv(namespaceVariable)
	return err == nil && parent != "" && parent != own
}

// Image is an ext4 file system in a file of the test's own, whose power the test can cut.
type Image struct {
	Dir  string // where it is mounted
	t    testing.TB
	file string
}

// NewImage makes and mounts an image in dir. The test must be InOwnMounts.
func NewImage(t testing.TB, dir string, mebibytes, blockSize int) *Image {
	t.Helper()
	if !hasOwnMounts() {
		t.Fatal("an image needs a mount namespace of the test's own")
	}
	dir = fixture.Must(filepath.EvalSymlinks(dir))
	image := &Image{Dir: dir + "/mounted", t: t, file: WriteFile(t, dir, "ext4.image", "")}
	fixture.OK(t, errors.Join(os.Mkdir(image.Dir, 0o755), os.Truncate(image.file, int64(mebibytes)<<20)))
	Output(t, Command(t, "mkfs.ext4", "-q", "-m", "0", "-b", fmt.Sprint(blockSize), image.file), "")
	if _, stderr, code := Try(t, Command(t, "mount", "-o", "loop", image.file, image.Dir), ""); code != 0 {
		Unavailable(t, "cannot mount on a loop device: "+stderr)
	}
	// The kernel frees a loop device that "mount -o loop" set up when its file system is unmounted.
	t.Cleanup(func() { _ = unix.Unmount(image.Dir, unix.MNT_DETACH) })
	return image
}

// Cut drops all that the file system has not yet written to its device, and makes every later write fail.
func (i *Image) Cut() {
	i.t.Helper()
	dir := fixture.Must(os.Open(i.Dir))
	defer dir.Close()
	var stat unix.Stat_t
	fixture.OK(i.t, unix.Fstat(int(dir.Fd()), &stat))
	backing, err := os.ReadFile(fmt.Sprintf("/sys/dev/block/%d:%d/loop/backing_file", unix.Major(stat.Dev), unix.Minor(stat.Dev)))
	if err != nil || strings.TrimSpace(string(backing)) != i.file {
		i.t.Fatalf("%s is not on the test's image, so it is not shut down (%q, %v)", i.Dir, backing, err)
	}
	fixture.OK(i.t, unix.IoctlSetPointerInt(int(dir.Fd()), ext4Shutdown, ext4NoLogFlush))
}

// Restart mounts the image again, as after a boot. Every process that used the image must have ended.
func (i *Image) Restart() {
	i.t.Helper()
	fixture.OK(i.t, unix.Unmount(i.Dir, 0))
	Output(i.t, Command(i.t, "mount", "-o", "loop", i.file, i.Dir), "")
}

// Sync makes everything on the image durable.
func (i *Image) Sync() {
	dir := fixture.Must(os.Open(i.Dir))
	defer dir.Close()
	fixture.OK(i.t, unix.Syncfs(int(dir.Fd())))
}

// SyncNames makes ext4 commit its journal, as it does every few seconds. Names then outlast a cut, but unsynced content does not.
func (i *Image) SyncNames() {
	file := fixture.Must(os.CreateTemp(i.Dir, "tick"))
	fixture.OK(i.t, errors.Join(file.Sync(), file.Close(), os.Remove(file.Name())))
}
