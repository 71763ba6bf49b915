package rig

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

// Terminal is a program on an 80-column screen, in a tmux of its own.
type Terminal struct {
	t      testing.TB
	socket string
}

// OpenTerminal starts a shell command with extra environment variables.
func OpenTerminal(t testing.TB, command string, env ...string) *Terminal {
	t.Helper()
	Need(t, "tmux", "tmux")
	dir := fixture.Must(os.MkdirTemp("", "tmux")) // a socket's path must be short
	term := &Terminal{t, filepath.Join(dir, "s")}
	start := Command(t, "tmux", "-u", "-S", term.socket, "-f", "/dev/null", "new", "-d", "-x", "80", "-y", "50", command)
	start.Env = append(start.Env, env...)
	Output(t, start, "")
	t.Cleanup(func() {
		if t.Failed() {
			t.Log("the screen:\n" + term.screen())
		}
		term.tmux("kill-server")
		_ = os.RemoveAll(dir)
	})
	return term
}

func (term *Terminal) tmux(args ...string) string {
	stdout, _, _ := Try(term.t, Command(term.t, append([]string{"tmux", "-u", "-S", term.socket}, args...)...), "")
	return stdout
}

// screen returns what is on the screen.
func (term *Terminal) screen() string { return term.tmux("capture-pane", "-p") }

// Await waits for text to be on the screen, and returns the screen.
func (term *Terminal) Await(text string) (screen string) {
	term.t.Helper()
	fixture.Eventually(term.t, text, func() bool {
		screen = term.screen()
		return strings.Contains(screen, text)
	})
	return screen
}

// Press presses a key, or types a text, and waits for text to appear.
func (term *Terminal) Press(key, text string) string {
	term.t.Helper()
	term.tmux("send-keys", key)
	return term.Await(text)
}

// KeepScreen saves a screen for people to look at, if ECHONNTP_SCREENS names a directory.
func KeepScreen(t testing.TB, name, content string) {
	if dir := os.Getenv("ECHONNTP_SCREENS"); dir != "" {
		WriteFile(t, dir, name, content)
	}
}
