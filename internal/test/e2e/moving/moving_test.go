package moving

import (
	"path/filepath"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestExportsGiveTheEnvelopesBack(t *testing.T) {
	t.Parallel()
	n, dir, envelopes := rig.NewNode(t), t.TempDir(), map[string]string{}
	n.Configure("[area.echo]")
	rig.AddAccounts(n)
	for i, text := range []string{"plain", "with a file"} {
		packed := fixture.Envelope(fixture.Message("Off Topic", text, "To: ann"), []string{"a.txt", "From here\n"}[:i%2*2]...)
		envelopes[n.Run(packed, "receive")] = packed
	}
	local := n.Receive(fixture.Message("private", "stays here\n"))
	fixture.Contains(t, n.Run("", "export", "--mbox", dir+"/all.mbox"), "3 messages written\ngroups: echo.off-topic+", ", local.private")
	fixture.Lacks(t, n.Run("", "export", "--envelopes", dir+"/some", "--group", "echo.*"), "local")
	fixture.Contains(t, n.Run("", "export", "--envelopes", dir+"/some", "--group", "Off Topic"), "0 messages written")

	for path, hasLocal := range map[string]bool{dir + "/all.mbox": true, dir + "/some": false} {
		other := rig.NewNode(t)
		other.Configure("[area.echo]")
		other.Run("", "import", path)
		fixture.Contains(t, other.Run("", "import", path), "0 imported")
		for id, packed := range envelopes {
			fixture.Equal(t, rig.Output(t, other.Command("show", "--envelope", id), ""), packed)
		}
		fixture.Equal(t, strings.Contains(other.Run("", "search", "stays"), local+"  local.private"), hasLocal)
		fixture.Equal(t, len(other.Glob("outbox/*/*")), 0)
	}

	theirs := rig.WriteFile(t, dir, "inbox", list)
	n.Fail(65, "", "export", "--mbox", theirs)
	n.Fail(65, "", "export", "--envelopes", theirs)
	n.Run("", "export", "--envelopes", dir+"/all")
	n.Run("", "export", "--gemini", dir+"/capsule")
	n.Run("", "remove", local)
	fixture.Contains(t, n.Run("", "export", "--envelopes", dir+"/all", "--json"), `"removed": 1`)
	fixture.Contains(t, rig.NewNode(t).Fail(0, "", "import", dir+"/all"), `no area "echo"`, "2 imported")
	n.Run("", "export", "--gemini", dir+"/capsule", "--group", "echo.*")
	fixture.Equal(t, len(fixture.Must(filepath.Glob(dir+"/capsule/local*"))), 0)
}

func TestMuttOpensTheMbox(t *testing.T) {
	t.Parallel()
	rig.Need(t, "mutt", "mutt")
	n, dir := rig.NewNode(t), t.TempDir()
	rig.Thread(n)
	n.Run("", "export", "--mbox", dir+"/mbox")
	screen := rig.OpenTerminal(t, "mutt -n -F /dev/null -R -e 'set folder="+dir+" sort=threads' -f "+dir+"/mbox", "HOME="+dir)
	fixture.Contains(t, screen.Await("Msgs:3"), rig.Subject, "└─>")
}

const list = "From x Wed Jan  3 10:00:00 2001\nFrom: zoe@example.org\nSubject: Seeds\nMessage-ID: <1@x>\n\nSow now.\n"

func TestImportingAnArchive(t *testing.T) {
	t.Parallel()
	n, path := rig.NewNode(t), rig.WriteFile(t, t.TempDir(), "list", list)
	fixture.Contains(t, n.Fail(65, "", "import", path), "add --group", "nothing was imported")
	n.Run("", "group", "add", "local", "garden")
	fixture.Contains(t, n.Run("", "import", "--group", "garden", path), "1 imported")
	n.Configure("") // as "init" changes the node's ID
	fixture.Equal(t, n.Run("", "import", "--group", "garden", path), "0 imported, 1 already there, 0 refused")
	n.Run("", "group", "remove", "--yes", "garden")
	n.Run("", "group", "add", "local", "garden")
	fixture.Contains(t, n.Run("", "import", "--group", "garden", path), "1 imported")
	fixture.Contains(t, n.Run("", "resend", "--since", "1d"), "0 posts")
}

func TestAnArchiveGoesToNoGateway(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	n.Configure("[ftn]\naddress = '2:1/2'\ninbound = 'in'\noutbound = 'out'\n[[ftn.link]]\naddress = '2:1/1'\nechoes = { GARDEN = 'local.garden' }")
	n.Run("", "ftn", "scan")
	n.Run("", "import", "--group", "garden", rig.WriteFile(t, t.TempDir(), "list", list))
	n.Run("x", "post", "--group", "garden", "--subject", "x")
	fixture.Equal(t, n.Run("", "ftn", "scan", "--backlog"), "1 message packed")
}
