package rig

import (
	"path/filepath"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

// Toolbox is a served node with the thread, and a home directory to run shell commands in.
type Toolbox struct {
	*Node
	IDs  []string
	Home string
	IMAP MailClient
}

// NewToolbox starts the node, and logs ann in to local/general.
func NewToolbox(t testing.TB) Toolbox {
	n := NewNode(t)
	ids := Thread(n)
	AddAccounts(n)
	return Toolbox{n, ids, t.TempDir(), LogIn(t, n.Serve(), "ann", "local/general")}
}

// Env returns the variables that lead a program to the home directory, the root and $maildir.
func (b Toolbox) Env() []string {
	return []string{
		"HOME=" + b.Home, "ECHONNTP_ROOT=" + b.Root, "maildir=" + b.Root + "/groups/local.general",
		"PATH=" + filepath.Dir(Binary()) + ":/usr/local/bin:/usr/bin:/bin",
	}
}

// Shell runs a bash script that must succeed, and returns its output.
func (b Toolbox) Shell(script string) string {
	b.T.Helper()
	cmd := Command(b.T, "bash", "-euo", "pipefail", "-c", script)
	cmd.Dir, cmd.Env = b.Home, append(cmd.Env, b.Env()...)
	return Output(b.T, cmd, "")
}

// AwaitFlagged waits until IMAP shows one message, and no other, as flagged.
func (b Toolbox) AwaitFlagged(uid string) {
	b.T.Helper()
	fixture.Eventually(b.T, "IMAP to see the flag", func() bool { return strings.Contains(b.IMAP.Do("UID SEARCH FLAGGED"), "* SEARCH "+uid+"\n") })
}
