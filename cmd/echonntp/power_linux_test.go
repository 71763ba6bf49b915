package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// dieAtVariable makes the test binary act as echonntp, and die before the disk step with that number. With 0 it does not die.
const dieAtVariable = "ECHONNTP_TEST_DIE_AT"

func TestMain(m *testing.M) {
	dieAt, err := strconv.ParseInt(os.Getenv(dieAtVariable), 10, 64)
	if err != nil {
		os.Exit(m.Run())
	}
	var steps atomic.Int64
	dying := disk.Disk{Hook: func(string, string) error {
		if steps.Add(1) == dieAt {
			return syscall.Kill(os.Getpid(), syscall.SIGKILL)
		}
		return nil
	}}
	if err := newApp().Run(context.WithValue(context.Background(), diskKey{}, dying), os.Args); err != nil {
		warn("%v", err)
		os.Exit(int(fault.KindOf(err)))
	}
}

// process prepares a command in a process of its own.
func (s site) process(line, stdin string, dieAt int) *exec.Cmd {
	cmd := rig.Command(s.t, append([]string{fixture.Must(os.Executable())}, s.args(line)[1:]...)...)
	cmd.Env, cmd.Stdin = append(cmd.Env, fmt.Sprint(dieAtVariable, "=", dieAt)), strings.NewReader(stdin)
	return cmd
}

func TestPowerCutLosesAnUnsyncedFile(t *testing.T) {
	if !rig.InOwnMounts(t) {
		return
	}
	image := rig.NewImage(t, memoryDir(t), 16, 4096)
	fixture.OK(t, disk.Disk{}.WriteFile(image.Dir+"/synced", []byte("kept"), disk.Private))
	named := rig.WriteFile(t, image.Dir, "named", "lost")
	image.SyncNames()
	unsynced := rig.WriteFile(t, image.Dir, "unsynced", "lost")
	image.Cut()
	image.Restart()
	fixture.Equal(t, rig.ReadFile(image.Dir+"/synced"), "kept")
	fixture.Equal(t, rig.ReadFile(named), "")
	fixture.Equal(t, disk.Exists(unsynced), false)
}

func TestPowerCutDuringAndAfterEachCommand(t *testing.T) {
	if !rig.InOwnMounts(t) {
		return
	}
	image := rig.NewImage(t, memoryDir(t), 32, 4096)
	sample := newSite(t, image.Dir+"/site")
	for i, row := range writers() {
		if !rig.Long() && i%12 != 0 && !strings.HasPrefix(row.line, "export") {
			continue
		}
		t.Run(row.line, func(t *testing.T) {
			s := sample.preparedFor(t, row)
			_, after, steps := s.runWhole(row)
			// The last two cuts come after the command has ended.
			for round, dieAt := range append(sampleOf(steps, 1), 0, 0) {
				s.reset()
				image.Sync()
				_, stderr, code := rig.Try(t, s.process(row.line, row.stdin, dieAt), "")
				if code > 0 {
					t.Fatal(stderr)
				}
				if round%2 == 0 {
					image.SyncNames()
				}
				image.Cut()
				image.Restart()
				when := fmt.Sprintf("after cut %d, at step %d", round, dieAt)
				if code == 0 {
					expectView(t, when+", which followed exit 0", s.view(), after)
				} else {
					s.repeat(row, when, after)
				}
			}
		})
	}
}

// cutUnderLoad cuts the power once two writers have had some messages acknowledged, and returns the subjects of those messages.
func (s site) cutUnderLoad(image *rig.Image, round, enough int) (acknowledged []string) {
	subjects := make(chan string)
	var writing sync.WaitGroup
	for _, isPost := range []bool{false, true} {
		writing.Go(func() {
			for i := 0; ; i++ {
				subject := fmt.Sprintf("load-%d-%t-%d", round, isPost, i)
				cmd := s.process("receive --area local", fixture.Envelope(fixture.Message("general", "Text", "To: sam", "Subj: "+subject)), 0)
				if isPost {
					cmd = s.process("post --group local.general --subject "+subject, "Text\n", 0)
				}
				if cmd.Run() != nil {
					return
				}
				subjects <- subject
			}
		})
	}
	go func() {
		writing.Wait()
		close(subjects)
	}()
	for subject := range subjects {
		if acknowledged = append(acknowledged, subject); len(acknowledged) == enough {
			image.Cut()
		}
	}
	if len(acknowledged) < enough {
		s.t.Fatal("the writers failed before the cut")
	}
	return acknowledged
}

func TestPowerCutUnderLoad(t *testing.T) {
	if !rig.InOwnMounts(t) {
		return
	}
	image := rig.NewImage(t, memoryDir(t), 64, 4096)
	s, random, rounds := newSite(t, image.Dir+"/site"), rand.New(rand.NewPCG(1, 1)), 3
	if rig.Long() {
		rounds = 100
	}
	image.Sync()
	var acknowledged []string
	for round := range rounds {
		acknowledged = append(acknowledged, s.cutUnderLoad(image, round, 1+random.IntN(6))...)
		image.Restart()
		if round%3 == 1 {
			fixture.OK(t, os.Remove(s.dir+"/root/state.db"))
		}
		view := s.view()
		fixture.Lacks(t, view, "finding: ")
		for _, subject := range acknowledged {
			fixture.Contains(t, view, "Subject: "+subject+",")
		}
	}
}

// fill takes all the room on an image but for some KiB.
func fill(t *testing.T, image *rig.Image, leave int) {
	filler := fixture.Must(os.Create(image.Dir + "/filler"))
	defer filler.Close()
	var size int64
	for chunk := int64(1 << 20); chunk >= 1<<10; chunk /= 4 {
		for syscall.Fallocate(int(filler.Fd()), 0, size, chunk) == nil {
			size += chunk
		}
	}
	fixture.OK(t, filler.Truncate(size-int64(leave)<<10))
	image.Sync()
}

func TestANearlyFullDiskWithSmallBlocks(t *testing.T) {
	if !rig.InOwnMounts(t) {
		return
	}
	image := rig.NewImage(t, memoryDir(t), 8, 1024)
	s := newSite(t, image.Dir+"/site")
	for _, choice := range append(sampleOf(80, 1), 1, 8, 42) {
		for _, line := range []string{"expire --keep 1", "post --group local.general --subject Squeezed"} {
			s.reset()
			leave := 2 * (choice - 1)
			fill(t, image, leave)
			_, stderr, code := rig.Try(t, s.process(line, "Text\n", 0), "")
			fixture.OK(t, os.Remove(image.Dir+"/filler"))
			view := s.view()
			isDone := strings.Contains(view, "Squeezed") || !strings.Contains(view, "Old 1")
			isRefused := !isDone && code == int(fault.Temporary) && strings.HasPrefix(line, "post")
			if !isRefused && (!isDone || code != 0) {
				t.Errorf("with %d KiB free, %q exited with %d, done: %t\n%.300s", leave, line, code, isDone, stderr)
			}
		}
	}
}
