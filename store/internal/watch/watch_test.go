package watch

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"runtime"
	"slices"
	"sync"
	"testing"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
)

// fakeIndex has one folder, and logs the calls about that folder.
type fakeIndex struct {
	dir string
	mu  sync.Mutex
	log []string
}

func (f *fakeIndex) add(words ...string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.log = append(f.log, words...)
	return nil
}

func (f *fakeIndex) await(t *testing.T, word string) {
	t.Helper()
	fixture.Eventually(t, word, func() bool {
		f.mu.Lock()
		defer f.mu.Unlock()
		at := slices.Index(f.log, word)
		f.log = f.log[at+1:]
		return at >= 0
	})
}

func (*fakeIndex) Layout() (int, error)                   { return 0, nil }
func (*fakeIndex) Mend() error                            { return nil }
func (*fakeIndex) Announce() error                        { return nil }
func (f *fakeIndex) Maildirs() (map[string]uint32, error) { return map[string]uint32{f.dir: 7}, nil }
func (f *fakeIndex) Rescan(uint32) error                  { return f.add("rescan") }
func (f *fakeIndex) Sweep() error                         { return f.add("sweep") }
func (f *fakeIndex) Stamp(stamps map[uint32]string) error { return f.add("stamp " + stamps[7]) }

func (f *fakeIndex) Follow(_ uint32, files []string) error {
	if slices.Contains(files, "new/bad") {
		return errors.New("a failure")
	}
	return f.add(files...)
}

func start(t *testing.T) (f *fakeIndex, stop func()) {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has inotify")
	}
	root := t.TempDir()
	f = &fakeIndex{dir: root + "/groups/g"}
	fixture.OK(t, maildir.Make(disk.Disk{}, f.dir, disk.Private))
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { Run(ctx, root, f, slog.New(slog.DiscardHandler), func() { _ = f.add("caught up") }) })
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	for _, word := range []string{"rescan", "caught up", "sweep"} {
		f.await(t, word)
	}
	return f, stop
}

func TestFilesThatComeMoveAndGoAreFollowed(t *testing.T) {
	f, stop := start(t)
	fixture.OK(t, os.WriteFile(f.dir+"/new/a", nil, 0o600))
	f.await(t, "new/a")
	fixture.OK(t, os.Rename(f.dir+"/new/a", f.dir+"/cur/b"))
	f.await(t, "new/a")
	f.await(t, "cur/b")
	fixture.OK(t, os.Remove(f.dir+"/cur/b"))
	f.await(t, "cur/b")
	stop()
	stamp, _ := maildir.Stamp(f.dir)
	f.await(t, "stamp "+stamp)
}

func TestAFailureToFollowLeadsToARescan(t *testing.T) {
	f, _ := start(t)
	fixture.OK(t, os.WriteFile(f.dir+"/new/bad", nil, 0o600))
	f.await(t, "rescan")
}

func TestAMaildirThatWasMovedAwayIsPolled(t *testing.T) {
	f, _ := start(t)
	fixture.OK(t, os.Rename(f.dir, f.dir+".away"))
	f.await(t, "rescan")
	f.await(t, "rescan")
}
