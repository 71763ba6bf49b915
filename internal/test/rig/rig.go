// Package rig runs the real binary, and the real programs around it, for tests.
package rig

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
)

// Source returns a path within the source tree.
func Source(elements ...string) string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..", filepath.Join(elements...))
}

// Race reports whether the tests, and so the binary, have the race detector.
func Race() bool {
	info, _ := debug.ReadBuildInfo()
	return slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// Long reports whether to run tests at their full size.
func Long() bool { return os.Getenv("ECHONNTP_LONG") != "" }

// Need skips the test if a program is missing, or under CI fails it.
func Need(t testing.TB, debianPackage string, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			Unavailable(t, fmt.Sprintf("%s is missing; install the Debian package %s", program, debianPackage))
		}
	}
}

// Unavailable skips the test, or under CI fails it.
func Unavailable(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(why)
	}
	t.Skip(why)
}

// Command prepares a program that is killed, with its children, when the test ends or takes too long.
func Command(t testing.TB, argv ...string) *exec.Cmd {
	dependOnSources()
	ctx, cancel := context.WithTimeout(context.Background(), 60*fixture.Patience)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Env = append(os.Environ(), "LANG=C.UTF-8", "LC_ALL=C.UTF-8", "TZ=UTC")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.WaitDelay = 5 * time.Second
	return cmd
}

// Try runs a command and returns its output and exit code.
func Try(t testing.TB, cmd *exec.Cmd, stdin string) (stdout, stderr string, code int) {
	t.Helper()
	var out, errs strings.Builder
	if cmd.Stdout, cmd.Stderr = &out, &errs; cmd.Stdin == nil {
		cmd.Stdin = strings.NewReader(stdin)
	}
	if err := cmd.Run(); cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return out.String(), errs.String(), cmd.ProcessState.ExitCode()
}

// Output runs a command that must succeed, and returns its standard output.
func Output(t testing.TB, cmd *exec.Cmd, stdin string) string {
	t.Helper()
	stdout, stderr, code := Try(t, cmd, stdin)
	if code != 0 {
		t.Fatalf("%q exited with %d:\n%.2000s%.4000s", cmd.Args, code, stdout, stderr)
	}
	return stdout
}

// WriteFile writes a file, executable if it is a script, and returns its path.
func WriteFile(t testing.TB, dir, name, content string) string {
	t.Helper()
	path, mode := filepath.Join(dir, name), fs.FileMode(0o644)
	if strings.HasPrefix(content, "#!") {
		mode = 0o755
		// A process forked meanwhile would hold the file open for writing, and running it would fail.
		syscall.ForkLock.Lock()
		defer syscall.ForkLock.Unlock()
	}
	fixture.OK(t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(content), mode)))
	return path
}

// ReadFile returns a file's content.
func ReadFile(path string) string { return string(fixture.Must(os.ReadFile(path))) }

// Buffer collects a running program's output.
type Buffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// Pipe returns a file from which a child process can read content.
func Pipe(t testing.TB, content io.Reader) *os.File {
	reader, writer, err := os.Pipe()
	fixture.OK(t, err)
	t.Cleanup(func() { _ = reader.Close() })
	go func() {
		_, _ = io.Copy(writer, content)
		_ = writer.Close()
	}()
	return reader
}
