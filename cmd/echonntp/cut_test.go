package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
	"syscall"
	"testing"

	"echonntp/internal/sys/fault"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// cutter fails one step of a command. If the cut is lasting, all later steps fail too, as after a kill.
type cutter struct {
	at        int // from 1; 0 only counts the steps
	isLasting bool

	mu        sync.Mutex
	steps     int
	failed    string
	isDirSync bool // a failed sync of a directory leaves open whether the rename before it holds
}

func (c *cutter) hook(step, path string) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.steps++
	switch {
	case c.steps == c.at:
		info, err := os.Stat(path)
		c.failed, c.isDirSync = step+" "+path, step == "sync" && err == nil && info.IsDir()
		return syscall.ENOSPC
	case c.isLasting && c.steps > c.at:
		return syscall.EIO
	}
	return nil
}

// sampleOf returns the numbers from 1 to count in the long mode, and otherwise a seeded few of them.
func sampleOf(count, few int) []int {
	numbers := rand.New(rand.NewPCG(1, uint64(count))).Perm(count)
	for i := range numbers {
		numbers[i]++
	}
	if rig.Long() {
		return numbers
	}
	return numbers[:min(few, count)]
}

// runWhole returns the views before and after one whole run, and how many steps the run takes.
func (s site) runWhole(row writer) (before, after string, steps int) {
	before = s.view()
	s.reset()
	var counter cutter
	_, err := s.run(row.line, row.stdin, counter.hook)
	fixture.OK(s.t, err)
	return before, s.view(), counter.steps
}

// repeat runs a command again, which may be refused because its work is done.
func (s site) repeat(row writer, when, want string) {
	s.t.Helper()
	_, err := s.run(row.line, row.stdin, nil)
	if err != nil && fault.KindOf(err) == fault.Temporary {
		s.t.Fatalf("%s, the second run failed: %v", when, err)
	}
	expectView(s.t, fmt.Sprintf("%s, and a second run that gave %v", when, err), s.view(), want)
}

// memoryDir returns a directory in which syncs cost nothing, if the machine has one.
func memoryDir(t *testing.T) string {
	dir, err := os.MkdirTemp("/dev/shm", "echonntp")
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func TestCutAndRepeat(t *testing.T) {
	sample := newSite(t, memoryDir(t)+"/site")
	for _, row := range writers() {
		t.Run(row.line, func(t *testing.T) {
			s := sample.preparedFor(t, row)
			before, after, steps := s.runWhole(row)
			if steps == 0 {
				t.Fatal("the command took no step through the hook")
			}
			for _, choice := range sampleOf(2*steps, 1) {
				s.reset()
				cut := &cutter{at: (choice + 1) / 2, isLasting: choice%2 == 0}
				_, err := s.run(row.line, row.stdin, cut.hook)
				when := fmt.Sprintf("after failing step %d (%s, lasting: %t), which gave %v", cut.at, cut.failed, cut.isLasting, err)
				switch view := s.view(); {
				case row.inParts != "":
				case err == nil:
					expectView(t, when, view, after)
				case view != after || !cut.isLasting && !cut.isDirSync:
					expectView(t, when, view, before)
				}
				s.repeat(row, when, after)
			}
		})
	}
}

func TestARefusedCommandChangesNothing(t *testing.T) {
	s := newSite(t, memoryDir(t)+"/site")
	before := s.view()
	for _, line := range []string{
		"user set sam --full-name Samuel --read-only --owner", "user set ann --full-name Anne --read-only", "user add eve --full-name sam",
		"user invite eve --full-name sam", "user invite sam --full-name ann", "user invite general", "user invite Eve",
		"user add general", "user remove eve", "group add nowhere more", "group remove local.general --yes", "group remove echo.news",
		"post --group local.general --group local.missing --subject New", "remove $FIRST " + fixture.MsgID(""), "resend $POST $FIRST.",
		"expire --keep 1 --group missing", "export --gemini $DIR/in", "misfin subscribe missing sam@example.net",
	} {
		_, err := s.run(line, "Text\n", nil)
		fixture.Fails(t, err)
		expectView(t, line, s.view(), before)
	}
}
