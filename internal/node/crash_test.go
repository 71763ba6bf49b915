package node_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/outbox"
	"echonntp/internal/sys/fault"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
	"echonntp/store"
)

func (n testNode) assertSound() {
	n.t.Helper()
	_, err := n.Store.Check(func(store.Folder, *io.SectionReader) error { return nil }, func(f store.Finding) { n.t.Error(f.Problem) })
	fixture.OK(n.t, err)
}

// failEachStep runs an operation once for each step that it takes on the disk,
// failing that step: alone, and then with all later ones, as a crash would. Each
// time it opens the root again. The files that match patterns must then be all or none.
func failEachStep(t *testing.T, all int, patterns []string, operate func(testNode) error) {
	for _, mode := range []struct{ lasting, loseIndex bool }{{false, false}, {true, false}, {true, true}} {
		for failAt, reached := 1, true; reached; failAt++ {
			n, steps := withGroups(t), 0
			fixture.Must(admin.Members{Node: n.Node}.Add(account.Account{Name: "ann"}))
			failed := "nothing"
			err := operate(reopen(t, n.Root, func(step, path string) error {
				if steps++; steps == failAt {
					failed = step + " " + path
				}
				if steps == failAt || mode.lasting && steps > failAt {
					return syscall.EIO
				}
				return nil
			}))
			if reached = steps >= failAt; err != nil && !reached || err != nil && fault.KindOf(err) != fault.Temporary {
				t.Fatalf("after failing %s: got %v", failed, err)
			}
			count := func() (found int) {
				for _, pattern := range patterns {
					found += len(n.glob(pattern))
				}
				return found
			}
			if mode.loseIndex {
				fixture.OK(t, os.Remove(n.Root+"/state.db"))
			}
			n = reopen(t, n.Root, nil)
			if found := count(); found != all && (found != 0 || err == nil) {
				t.Fatalf("after failing %s there are %d of %d files", failed, found, all)
			}
			if !mode.lasting && err != nil && count() != 0 {
				t.Fatalf("after failing %s the message is stored, but the caller got %v", failed, err)
			}
			n.assertSound()
			fixture.OK(t, operate(n))
			fixture.Equal(t, count(), all)
		}
	}
}

func TestReceiveSurvivesAFailureOfEachStep(t *testing.T) {
	t.Parallel()
	failEachStep(t, 2, []string{"groups/local.new/new/*", "users/ann/INBOX/new/*"}, func(n testNode) error {
		_, err := n.receive(fixture.Message("new", "", "To: ann"), node.Arrival{})
		return err
	})
}

func TestPublishSurvivesAFailureOfEachStep(t *testing.T) {
	t.Parallel()
	failEachStep(t, 4, []string{"groups/*/new/*", "outbox/local/*"}, func(n testNode) error {
		_, err := n.post("Newsgroups: local.a,local.b\nMessage-ID: <1@x>\n\nText")
		return err
	})
}

func TestStepsComeInASafeOrder(t *testing.T) {
	root := withGroups(t).Root
	var steps []string
	n := reopen(t, root, func(step, path string) error {
		path = regexp.MustCompile(`/(\d+\.N|[\w-]{43}).*`).ReplaceAllString(strings.TrimPrefix(path, root+"/"), "/FINAL")
		if strings.HasPrefix(filepath.Base(path), ".echonntp-") {
			path = filepath.Dir(path) + "/DRAFT"
		}
		steps = append(steps, step+" "+strings.TrimPrefix(path, "groups/local."))
		return nil
	})
	fixture.Must(n.post("Newsgroups: local.a\n\nText"))
	steps = append(steps, "acknowledge")
	for _, chain := range [][]string{
		{"write a/tmp/DRAFT", "sync a/tmp/DRAFT", "sync a/tmp", "commit state.db", "rename a/new/FINAL", "sync a/new", "acknowledge"},
		{"write tmp/DRAFT", "sync tmp/DRAFT", "sync tmp", "commit state.db", "rename outbox/local/FINAL", "sync outbox/local", "acknowledge"},
		{"commit state.db", "write a/.echonntp", "sync a/.echonntp", "acknowledge"},
	} {
		rest := steps
		for _, step := range chain {
			at := slices.Index(rest, step)
			if at < 0 {
				t.Fatalf("%q is missing or too early in %q", step, steps)
			}
			rest = rest[at:]
		}
	}
}

func TestARefusalThatCannotBeKeptIsTemporary(t *testing.T) {
	n := reopen(t, newNode(t, "").Root, func(string, string) error { return syscall.ENOSPC })
	_, err := n.Receive(strings.NewReader("junk"), node.Arrival{})
	if fault.KindOf(err) != fault.Temporary || !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("got %v", err)
	}
}

func TestAHangingCarrierIsStopped(t *testing.T) {
	t.Parallel()
	calls := filepath.Join(t.TempDir(), "calls")
	n := newNode(t, "[nncp]\ntimeout = '2s'\n[area.echo]\ncommand = ['sh', '-c', 'echo >>"+calls+"; sleep 600 & wait']")
	fixture.Must(n.AddGroup("echo", "g"))
	fixture.Must(n.post("Newsgroups: echo.g\n\none"))
	fixture.Must(n.post("Newsgroups: echo.g\n\ntwo"))
	result := fixture.Must(outbox.Of(n.Node).Flush(context.Background(), true))
	fixture.Equal(t, len(result.Failed), 2)
	fixture.Contains(t, result.Failed[1].Error, "did not finish within 2s")
	fixture.Equal(t, rig.ReadFile(calls), "\n")
}

func TestAClockThatJumpsDelaysNothingAndReusesNothing(t *testing.T) {
	n := newNode(t, "[area.echo]\ncommand = ['true']")
	group := fixture.Must(n.AddGroup("echo", "g"))
	msgid := fixture.Must(n.post("Newsgroups: echo.g\n\nText"))[0].MsgID
	retryAt := func(when time.Time) int {
		rig.WriteFile(t, n.Root, "outbox/echo/.retry", fmt.Sprintf(`{"%s.echo":{"attempts":9,"next_attempt":%q}}`, msgid, when.Format(time.RFC3339)))
		return fixture.Must(outbox.Of(n.Node).Flush(context.Background(), false)).Sent
	}
	fixture.Equal(t, retryAt(time.Now().Add(5*time.Minute)), 0)
	fixture.Equal(t, retryAt(time.Now().AddDate(10, 0, 0)), 1) // worked out while the clock was ten years fast

	// A group made at that time has an ID from the future.
	future := group.ID + 300_000_000
	rig.WriteFile(t, n.Root, "groups/echo.future/.echonntp", fmt.Sprintf(`{"format":1,"uidvalidity":%d,"area":"echo","group":"future"}`+"\n", future))
	fixture.Equal(t, fixture.Must(n.AddGroup("echo", "future")).ID, future)
	fixture.Equal(t, fixture.Must(n.AddGroup("echo", "later")).ID, future+1)
}
