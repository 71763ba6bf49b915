package people

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// TestAMemberOfTheGroupReadsAndPosts has the documented layout: one user owns the root, and others are in its group.
func TestAMemberOfTheGroupReadsAndPosts(t *testing.T) {
	t.Parallel()
	rig.Need(t, "util-linux mblaze jq notmuch", "setpriv", "mlist", "jq", "notmuch")
	if os.Geteuid() != 0 {
		rig.Unavailable(t, "it needs root, to be other users")
	}
	top := fixture.Must(os.MkdirTemp("", "member"))
	t.Cleanup(func() { _ = os.RemoveAll(top) })
	n, home := &rig.Node{T: t, Root: filepath.Join(top, strings.Repeat("long", 25))}, filepath.Join(top, "home")
	rig.Output(t, rig.Command(t, "sh", "-ec", `chmod 755 "$0"; install -d -o 61000 -g 61000 -m 750 "$1"; install -d -m 777 "$2"`, top, n.Root, home), "")
	as := func(uid, groups, script string) *exec.Cmd {
		cmd := rig.Command(t, "setpriv", "--reuid="+uid, "--regid="+uid, "--groups="+groups, "bash", "-eo", "pipefail", "-c", script)
		cmd.Dir = home
		cmd.Env = append(cmd.Env, "ECHONNTP_ROOT="+n.Root, "HOME="+home, "PATH="+filepath.Dir(rig.Binary())+":"+os.Getenv("PATH"))
		return cmd
	}
	try := func(uid, groups, script string) string {
		stdout, stderr, code := rig.Try(t, as(uid, groups, script), "")
		return fmt.Sprint(stdout, stderr, "exit ", code)
	}
	const owner, member, nobody, post = "61000", "61001", "65534", "echo x | echonntp post --group general --subject x"
	fixture.Contains(t, try(owner, owner, "echonntp group add local general; echonntp user add ann; echonntp user add nobody --full-name Nemo"), "exit 0")
	fixture.Contains(t, try(member, owner, "echonntp group list; "+post), "local.general", "not running", "exit 75")
	n.Start(as(owner, owner, "exec echonntp serve --nntp off --imap off --smtp off"))

	recipes := ""
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(rig.ReadFile(rig.Source("docs/shell.md")), -1) {
		if !strings.Contains(block[1], "echonntp status") && !strings.Contains(block[1], "mflag") { // those are for the root's owner
			recipes += block[1]
		}
	}
	fixture.Contains(t, try(member, owner, recipes+`echonntp show --gemtext "$id"; cat saved/harvest.txt`), "From: User 61001", "1 kg\n", "exit 0")
	fixture.Contains(t, try(nobody, owner, `echonntp show "$(`+post+`)"`), "From: Nemo", "exit 0")
	fixture.Contains(t, try(member, owner, post+" --from ann"), "belongs to the account ann", "exit 65")
	fixture.Contains(t, try(member, owner, post+` --attach "$ECHONNTP_ROOT/config.toml"`), "permission denied", "exit 65")
	fixture.Contains(t, try(member, member, post), "join the Unix group", "exit 78")
	fixture.Contains(t, try(member, member, "echonntp group list"), "join the Unix group", "exit 78")
	fixture.Contains(t, try(member, owner, "echonntp user list"), "sudo -u", "exit 78")
	try(owner, owner, "echonntp group set general --read-only")
	fixture.Contains(t, try(member, owner, post), "read-only", "exit 65")
	fixture.Contains(t, try(owner, owner, "echonntp search --from 61001 | wc -l; echonntp check"), "4\n", "exit 0")
}
