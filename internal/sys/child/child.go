// Package child runs other programs without a shell, and with a time limit.
package child

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"
	"unicode"
)

const keptOutput = 400

// Run runs argv with stdin, which may be nil, and further environment variables.
// Its error ends with the last of what the program printed.
func Run(ctx context.Context, timeout time.Duration, argv []string, stdin *os.File, env ...string) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	// A file rather than a pipe: if we are killed, the program still reads all of it.
	if stdin != nil {
		cmd.Stdin = stdin
	}
	var output tail
	cmd.Stdout, cmd.Stderr, cmd.Env = &output, &output, append(os.Environ(), env...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.WaitDelay = time.Second

	err := cmd.Run()
	switch {
	case err == nil || errors.Is(err, exec.ErrWaitDelay):
		return nil
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return fmt.Errorf("%s did not finish within %v and was stopped: %w", argv[0], timeout, ctx.Err())
	case errors.Is(err, exec.ErrNotFound), errors.Is(err, os.ErrNotExist):
		return fmt.Errorf("the program %s was not found; install it, or give its path in config.toml", argv[0])
	}
	return fmt.Errorf("%s failed (%w): %s", argv[0], err, output)
}

type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	*t = append(*t, p...)
	*t = (*t)[max(0, len(*t)-keptOutput):]
	return len(p), nil
}

// String returns the output as one line without control characters.
func (t tail) String() string {
	words := strings.FieldsFunc(strings.ToValidUTF8(string(t), " "), func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) })
	return strings.Join(words, " ")
}
