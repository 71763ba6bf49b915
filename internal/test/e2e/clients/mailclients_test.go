package clients

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestMbsyncSyncsBothWays(t *testing.T) {
	t.Parallel()
	rig.Need(t, "isync", "mbsync")
	n, home := rig.NewNode(t), t.TempDir()
	rig.Thread(n)
	rig.AddAccounts(n)
	server := n.Serve()
	settings := rig.WriteFile(t, home, "mbsyncrc", fmt.Sprintf("IMAPStore far\nHost 127.0.0.1\nPort %s\nUser bob\nPass secret\nSSLType None\nAuthMechs LOGIN\n\n"+
		"MaildirStore near\nPath %[2]s/\nInbox %[2]s/INBOX\nSubFolders Verbatim\n\n"+
		"Channel all\nFar :far:\nNear :near:\nPatterns *\nCreate Both\nExpunge Both\nSyncState *\n", server.Port("IMAP"), home))
	mbsync := func() string {
		rig.Output(t, rig.Command(t, "mbsync", "-c", settings, "-a"), "")
		return rig.Output(t, rig.Command(t, "find", home, n.Root+"/groups", n.Root+"/users", "-type", "f", "-name", "[0-9]*"), "")
	}
	local := func(uid string) string {
		return fixture.Must(filepath.Glob(home + "/local/general/*/*,U=" + uid + ":*"))[0]
	}
	mbsync()
	fixture.Contains(t, rig.ReadFile(local("2")), "\nNor here.\n.leading dot\n")

	fixture.OK(t, os.Rename(local("1"), strings.Replace(local("1"), "/new/", "/cur/", 1)+"S"))
	fixture.OK(t, os.Remove(local("2")))
	for _, dir := range []string{"cur", "tmp"} {
		fixture.OK(t, os.MkdirAll(home+"/Notes/"+dir, 0o700))
	}
	rig.WriteFile(t, home, "Notes/new/1.2.host", "Subject: made offline\n\nText\n")
	client := rig.LogIn(t, server, "bob", "local/general")
	client.Do(`STORE 3 +FLAGS (\Flagged)`)
	synced := mbsync()

	fixture.Contains(t, local("3"), ":2,F")
	fixture.Contains(t, client.Do("NOOP"), "* 2 EXPUNGE", `(UID 1 FLAGS (\Seen`)
	fixture.Contains(t, rig.LogIn(t, server, "bob", "Notes").Do("FETCH 1 ENVELOPE"), "made offline")
	fixture.Equal(t, len(n.Glob("groups/local.general/new/*")), 3)
	fixture.Equal(t, mbsync(), synced)
}

func TestMbsyncCompressesBothWays(t *testing.T) {
	t.Parallel()
	rig.Need(t, "isync", "mbsync")
	n := rig.NewNode(t)
	rig.AddAccounts(n)
	server := n.Serve("--imaps", "0")
	var body strings.Builder
	for i := range 50_000 {
		fmt.Fprintln(&body, "Line", i*i)
	}
	// The first run uploads the mail, and the others download it.
	for i, way := range [][2]string{{"STARTTLS", "IMAP"}, {"IMAPS", "IMAPS"}, {"None", "IMAP"}} {
		home := t.TempDir()
		for _, dir := range []string{"new", "cur", "tmp"} {
			fixture.OK(t, os.MkdirAll(home+"/INBOX/"+dir, 0o700))
		}
		if i == 0 {
			rig.WriteFile(t, home, "INBOX/new/1.2.host", "Subject: long\n\n"+body.String())
		}
		settings := rig.WriteFile(t, home, "mbsyncrc", fmt.Sprintf("IMAPStore far\nHost localhost\nPort %s\nUser bob\nPass secret\nSSLType %s\n"+
			"CertificateFile %s/tls/certificate.pem\nAuthMechs LOGIN\n\nMaildirStore near\nInbox %s/INBOX\n\n"+
			"Channel all\nFar :far:\nNear :near:\nSyncState *\n", server.Port(way[1]), way[0], n.Root, home))
		fixture.Contains(t, rig.Output(t, rig.Command(t, "mbsync", "-Dn", "-c", settings, "-a"), ""), "OK DEFLATE active")
		mails := fixture.Must(filepath.Glob(home + "/INBOX/*/[0-9]*"))
		fixture.Equal(t, slices.ContainsFunc(mails, func(mail string) bool { return strings.HasSuffix(rig.ReadFile(mail), "\n\n"+body.String()) }), true)
	}
}

func TestNeomuttReadsOverTLS(t *testing.T) {
	t.Parallel()
	rig.Need(t, "neomutt", "neomutt")
	n, home := rig.NewNode(t), t.TempDir()
	rig.Thread(n)
	rig.AddAccounts(n)
	server := n.Serve("--imaps", "0")
	settings := rig.WriteFile(t, home, "muttrc", "set imap_user=bob imap_pass=secret sort=threads folder="+home+
		" ssl_ca_certificates_file="+n.Root+"/tls/certificate.pem\n")
	mutt := rig.OpenTerminal(t, "neomutt -n -F "+settings+" -f imaps://localhost:"+server.Port("IMAPS")+"/local/general", "HOME="+home)
	fixture.Contains(t, mutt.Await("Bee Example"), rig.Subject, "└─>")
	fixture.Contains(t, rig.Unwrapped(mutt.Press("Enter", "A link")), rig.Unwrapped(rig.Paragraph))
}
