package child

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
)

func shell(t *testing.T, script string, stdin *os.File, env ...string) error {
	return Run(t.Context(), fixture.Patience, []string{"sh", "-c", script, "$HOME; *"}, stdin, env...)
}

func TestAProgramGetsItsArgumentsInputAndEnvironment(t *testing.T) {
	path := filepath.Join(t.TempDir(), "input")
	fixture.OK(t, os.WriteFile(path, []byte("text"), 0o600))
	stdin := fixture.Must(os.Open(path))
	defer stdin.Close()
	t.Setenv("OLD", "kept")
	fixture.Fails(t, shell(t, `echo "$0" $OLD $NEW; cat >&2; exit 3`, stdin, "NEW=added"), "exit status 3): $HOME; * kept added text")
	fixture.OK(t, shell(t, "echo warning >&2", nil))
}

func TestAFailureQuotesTheLastOutputAsOneLine(t *testing.T) {
	err := shell(t, `printf 'first%0400d\n\033[0m\377last\n' 0; exit 1`, nil)
	fixture.Fails(t, err, "0 [0m last")
	fixture.Lacks(t, fmt.Sprint(err), "first", "\n")
}

func TestAMissingProgramIsNamed(t *testing.T) {
	for _, program := range []string{"echonntp-missing", filepath.Join(t.TempDir(), "missing")} {
		fixture.Fails(t, Run(t.Context(), fixture.Patience, []string{program}, nil), program+" was not found")
	}
}

func TestATimeoutStopsTheProgramsChildrenToo(t *testing.T) {
	reader, writer, err := os.Pipe()
	fixture.OK(t, err)
	defer reader.Close()
	// The child holds the pipe open for as long as it lives.
	err = Run(t.Context(), 200*time.Millisecond, []string{"sh", "-c", "exec 3>&0; sleep 70 & wait"}, writer)
	fixture.Fails(t, err, "did not finish")
	fixture.OK(t, errors.Join(writer.Close(), reader.SetReadDeadline(time.Now().Add(fixture.Patience))))
	_, err = reader.Read(make([]byte, 1))
	fixture.Equal(t, err, io.EOF)
}

func TestOnlyMissingVariablesAreFilledIn(t *testing.T) {
	for name, value := range map[string]string{"HOME": "/home/ann", "PATH": "", "USER": "ann", "LOGNAME": ""} {
		t.Setenv(name, value)
	}
	CompleteEnvironment()
	fixture.Equal(t, os.Getenv("HOME")+" "+os.Getenv("USER"), "/home/ann ann")
	fixture.Contains(t, os.Getenv("PATH"), "/home/ann/.local/bin:", ":/usr/bin:")
}

func TestARelativeHomeStaysOutOfThePath(t *testing.T) {
	t.Setenv("HOME", "relative")
	fixture.Lacks(t, UsualPath(), "relative")
}
