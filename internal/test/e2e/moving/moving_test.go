package moving

import (
	"compress/gzip"
	"io"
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
	for i, text := range []string{"", "no end", "From x 12:00\nA: b\n>From y\n", "cr\r\nlf\r\n\r\n", "lone\rcr\nFrom me\n\n\n", "x\r", strings.Repeat("y", 70_000) + "\n"} {
		packed := fixture.Envelope(fixture.Message("Off Topic", text, "To: ann"), []string{"a.txt", "From here\n"}[:i%2*2]...)
		envelopes[n.Run(packed, "receive")] = packed
	}
	local := n.Receive(fixture.Message("private", "stays here\n"))
	fixture.Contains(t, n.Run("", "export", "--mbox", dir+"/all.mbox"), "8 messages written\ngroups: echo.off-topic+", ", local.private")
	fixture.Lacks(t, n.Run("", "export", "--envelopes", dir+"/some", "--group", "echo.*"), "local")
	fixture.Contains(t, n.Run("", "export", "--envelopes", dir+"/some", "--group", "Off Topic"), "0 messages written")

	for path, hasLocal := range map[string]bool{dir + "/all.mbox": true, dir + "/some": false, n.Root: true, n.Glob("groups/echo.*")[0]: false} {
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
	fixture.Equal(t, rig.ReadFile(theirs), list)
	n.Fail(65, "", "export", "--envelopes", theirs)
	n.Run("", "export", "--envelopes", dir+"/all")
	n.Run("", "export", "--gemini", dir+"/capsule")
	n.Run("", "remove", local)
	fixture.Contains(t, n.Run("", "export", "--envelopes", dir+"/all", "--json"), `"removed": 1`)
	fixture.Contains(t, rig.NewNode(t).Fail(0, "", "import", dir+"/all"), `no area "echo"`, "7 imported")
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

const (
	reply = "From: sam at example.org (Sam Example)\nSubject: Re: Seeds\nMessage-ID: <2@x>\nReferences: <1@x> <lost@x>\n" +
		"Date: Mon, 1 Jan 2001 09:00:00 EST\n\n>From the start\n.dot\n"
	first = "From: =?iso-8859-1?q?Zo=EB?= <zoe@example.org>\nSubject: Seeds\nMessage-ID: <1@x>\nSupersedes: <0@x>\nDate: Tue, 2 Jan 2001 10:00:00 +0100\n" +
		"Content-Type: multipart/mixed; boundary=b\n\n--b\n\nSow now.\n--b\nContent-Disposition: attachment; filename=list.txt\n\nkale\n--b--\n"
	unreadable = "From: x@example.org\nSubject: Sealed\nContent-Type: text/plain; charset=utf-8\n\n\xff\xff\n"
	separator  = "From x Wed Jan  3 10:00:00 2001\n"
	list       = separator + reply + "\n" + separator + first + "\n" + separator + unreadable
)

func gzipped(text string) string {
	var out strings.Builder
	w := gzip.NewWriter(&out)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

func TestImportingAnArchive(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	plain := strings.Replace(reply, ">From", "From", 1)
	for name, content := range map[string]string{
		"list.mbox": list, "list.gz": gzipped(list), "maildir/cur/a:2,S": plain, "maildir/new/b": first, "maildir/cur/c": unreadable, "maildir/dovecot.index": "x",
		"spool/1": strings.ReplaceAll(strings.Replace(plain, ".dot", "..dot", 1)+".\n", "\n", "\r\n"), "spool/2": first, "spool/3": unreadable, "spool/moderated/1": "Subject: other\n\nx",
	} {
		rig.WriteFile(t, dir, name, content)
	}
	for path, what := range map[string]string{"list.mbox": "an mbox", "list.gz": "an mbox", "maildir": "a Maildir", "spool": "a news spool"} {
		n, path := rig.NewNode(t), filepath.Join(dir, path)
		fixture.Contains(t, n.Fail(65, "", "import", path), what, "add --group", "nothing was imported")
		n.Run("", "group", "add", "local", "garden")
		fixture.Contains(t, n.Fail(0, "", "import", "--group", "garden", path), "3 imported", "the whole mail is attached")
		n.Configure("") // as "init" changes the node's ID
		fixture.Equal(t, n.Run("", "import", "--group", "garden", path), "0 imported, 3 already there, 0 refused")
		n.Run("", "group", "remove", "--yes", "garden")
		n.Run("", "group", "add", "local", "garden")
		fixture.Contains(t, n.Run("", "import", "--group", "garden", path), "3 imported")
		idOf := func(phrase string) string { return strings.Fields(n.Run("", "search", phrase))[5] }
		fixture.Contains(t, n.Run("", "show", "--envelope", idOf("sow")), "From: Zoë [mailto:zoe@example.org]\nDate: 2001-01-02 09:00:00", "4 list.txt", "kale")
		fixture.Contains(t, n.Run("", "show", "--gemtext", idOf("the start")), "ReplyTo: "+idOf("sow"), "From: Sam Example\nDate: 2001-01-01 14:00:00", "\nFrom the start\n.dot")
		fixture.Contains(t, n.Run("", "show", "--envelope", idOf("sealed"))+"\n", unreadable)
		fixture.Equal(t, len(n.Glob("outbox/*/*")), 0)
		fixture.Contains(t, n.Run("", "resend", "--since", "1d"), "0 posts")
		fixture.Contains(t, n.Fail(65, "", "import", "--group", "garden", rig.WriteFile(t, dir, "cut.gz", gzipped(list)[:200])), "cannot unpack")
	}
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
