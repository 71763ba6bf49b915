package packaging

import (
	"os"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestThePackageRunsTheMainJobUnprivileged(t *testing.T) {
	t.Parallel()
	rig.Need(t, "dpkg", "dpkg-deb")
	if rig.Race() {
		t.Skip("the package is built without the race detector")
	}
	dir := fixture.Must(os.MkdirTemp("", "echonntp-package")) // the test's own directory is closed to other users
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	rig.Output(t, rig.Command(t, "bash", "-ec", `"$0" "$1" linux/$(go env GOARCH); cd "$1"; dpkg-deb -x *.deb .; chmod 777 .; tar -tf *.tar.gz | grep /echonntp$`,
		rig.Source("scripts", "package"), dir), "")
	fixture.Contains(t, rig.ReadFile(dir+"/lib/systemd/system/echonntp.service"), "User=nncp")
	fixture.Contains(t, rig.ReadFile(dir+"/lib/systemd/system/echonntp-toss.service"), "User=nncp", "nncp-toss")
	fixture.Contains(t, rig.ReadFile(dir+"/lib/systemd/system/echonntp-toss.timer"), "timers.target")
	fixture.Contains(t, rig.ReadFile(dir+"/usr/share/bash-completion/completions/echonntp"), "echonntp")
	fixture.Contains(t, rig.Output(t, rig.Command(t, "zcat", dir+"/usr/share/man/man1/echonntp.1.gz"), ""), ".SS user add NAME", `\-\-reply\-to`)

	installed := func(args ...string) []string {
		argv := append([]string{"env", "-iC", dir, "HOME=" + dir, dir + "/usr/bin/echonntp"}, args...)
		if os.Geteuid() == 0 {
			argv = append([]string{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"}, argv...)
		}
		return argv
	}
	n := &rig.Node{T: t, Root: dir + "/.local/share/echonntp"}
	client := rig.Newsreader(t, n.Start(rig.Command(t, installed("serve", "--nntp", "0", "--imap", "0", "--smtp", "0")...)))
	msgid := strings.TrimSpace(rig.Output(t, rig.Command(t, installed("receive")...), fixture.Envelope(fixture.Message("general", "Hello"))))
	fixture.Equal(t, client.Block("BODY <"+msgid+"@echomail.invalid>", "222 *"), "Hello\n")
	client.Post("Newsgroups: local.general\nReferences: <" + msgid + "@echomail.invalid>\n\nHello back")
	fixture.Equal(t, n.OnlyPost().ReplyTo(), msgid)
	if os.Geteuid() == 0 {
		_, stderr, _ := rig.Try(t, n.Command("status"), "")
		fixture.Contains(t, stderr, "run this as that user: sudo -u nobody")
		closed := &rig.Node{T: t, Root: dir + "/closed"}
		_, stderr, _ = rig.Try(t, closed.Command("group", "add", "local", "general"), "")
		fixture.Contains(t, stderr, "made a new root at")
		_, stderr, _ = rig.Try(t, rig.Command(t, installed("status", "--root", closed.Root)...), "")
		fixture.Contains(t, stderr, "run this as that user: sudo -u root")
	}
}
