package data

import (
	"os"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// Every later version must pass this test, with the archive unchanged. The
// archive has the root, and beside it the envelopes that went in.
func TestARootOfFormat1OpensWhole(t *testing.T) {
	t.Parallel()
	for _, loseIndex := range []string{"never", "before the migration", "after it"} {
		dir := t.TempDir()
		rig.Output(t, rig.Command(t, "tar", "-xpzf", rig.Source("testdata", "root-format-1.tar.gz"), "--no-same-owner", "-C", dir), "")
		n := &rig.Node{T: t, Root: dir + "/root"}
		if loseIndex == "after it" {
			n.Run("", "status")
		}
		if loseIndex != "never" {
			fixture.OK(t, os.Remove(n.Root+"/state.db"))
		}
		fixture.Contains(t, n.Run("", "check"), "7 messages checked, 0 findings")
		for _, name := range []string{"first", "reply", "odd"} {
			envelope := rig.ReadFile(dir + "/" + name + ".echo")
			fixture.Equal(t, rig.Output(t, n.Command("show", "--envelope", n.Run(envelope, "receive")), ""), envelope)
		}
		n.Run(rig.ReadFile(dir+"/deleted.echo"), "receive")
		fixture.Contains(t, n.Run("", "status"), "1 refusal", "Новости")
		fixture.Contains(t, n.Run("", "status", "--json"), `"kept_envelopes": 1`)

		server := n.Serve()
		ann, bob := rig.LogIn(t, server, "ann", "local/general"), rig.LogIn(t, server, "bob", "local/general")
		fixture.Contains(t, ann.Do("STATUS local/general (MESSAGES UIDNEXT UIDVALIDITY)"),
			"MESSAGES 3 UIDNEXT 5 UIDVALIDITY "+strings.TrimSpace(rig.ReadFile(dir+"/uidvalidity")))
		fixture.Contains(t, ann.Do("UID SEARCH FLAGGED"), "* SEARCH 1\n")
		fixture.Contains(t, rig.LogIn(t, server, "bob", "Lists/Go").Do("FETCH 1 (FLAGS BODY.PEEK[])"), `\Seen`, "Subject: private")
		fixture.Contains(t, rig.LogIn(t, server, "bob", "INBOX").Do("FETCH 1 ENVELOPE"), "For bob")
		if loseIndex != "before the migration" {
			fixture.Contains(t, bob.Do("UID FETCH 1:* FLAGS"), `* 1 FETCH (UID 2 FLAGS (\Answered Work))`)
			fixture.Lacks(t, bob.Do(`LSUB "" *`), "Drafts")
		}
	}
}
