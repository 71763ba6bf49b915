package commands

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// TestScripts runs testdata/scripts. Besides testscript's own commands they have:
//
//	exits CODE ARG...      run echonntp, which must exit with CODE
//	pack OUT MESSAGE FILE... write an envelope; $SENDER in MESSAGE is replaced, and $ID set to its msgid
//	count N GLOB           check how many paths match; $FOUND is set to the first
func TestScripts(t *testing.T) {
	t.Parallel()
	rig.NewNode(t)
	testscript.Run(t, testscript.Params{
		Dir: rig.Source("testdata", "scripts"),
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", filepath.Dir(rig.Binary())+":"+env.Getenv("PATH"))
			env.Setenv("ECHONNTP_ROOT", filepath.Join(env.WorkDir, "root"))
			env.Setenv("SENDER", fixture.Sender)
			env.Setenv("GORACE", os.Getenv("GORACE"))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "pack": pack, "count": count},
	})
}

func exits(ts *testscript.TestScript, _ bool, args []string) {
	code := 0
	var failure *exec.ExitError
	if err := ts.Exec("echonntp", args[1:]...); errors.As(err, &failure) {
		code = failure.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

func pack(ts *testscript.TestScript, _ bool, args []string) {
	message := strings.NewReplacer("$SENDER", fixture.Sender, "$ID", ts.Getenv("ID")).Replace(ts.ReadFile(args[1]))
	var attachments []string
	for _, name := range args[2:] {
		attachments = append(attachments, name, ts.ReadFile(name))
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(fixture.Envelope(message, attachments...)), 0o600))
	ts.Setenv("ID", fixture.MsgID(message))
}

func count(ts *testscript.TestScript, _ bool, args []string) {
	paths, err := filepath.Glob(ts.MkAbs(args[1]))
	ts.Check(err)
	if strconv.Itoa(len(paths)) != args[0] {
		ts.Fatalf("found %q, want %s paths", paths, args[0])
	}
	if len(paths) > 0 {
		ts.Setenv("FOUND", paths[0])
	}
}
