package data

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// withMembers returns a node with the thread and the accounts ann and bob.
func withMembers(t *testing.T) (*rig.Node, []string) {
	t.Parallel()
	n := rig.NewNode(t)
	ids := rig.Thread(n)
	rig.AddAccounts(n)
	return n, ids
}

// dropMail puts a mail in a Maildir as a delivery agent would.
func dropMail(n *rig.Node, maildir, subject string) {
	fixture.OK(n.T, os.MkdirAll(filepath.Join(n.Root, maildir, "cur"), 0o700))
	rig.WriteFile(n.T, n.Root, maildir+"/new/1700."+subject, "Subject: "+subject+"\n\nText\n")
}

func awaitSubject(t *testing.T, server *rig.Server, folder, subject string) {
	t.Helper()
	client := rig.LogIn(t, server, "ann", "INBOX")
	client.Do(`LIST "" *`)
	client.Do("SELECT " + folder)
	fixture.Eventually(t, subject+" in "+folder, func() bool {
		client.Do("NOOP")
		return strings.Contains(client.Do("UID FETCH 1:* ENVELOPE"), subject)
	})
}

func TestABackupHasEverythingButTheCaches(t *testing.T) {
	n, _ := withMembers(t)
	elsewhere := filepath.Join(t.TempDir(), "users")
	fixture.OK(t, errors.Join(os.Rename(n.Root+"/users", elsewhere), os.Symlink(elsewhere, n.Root+"/users"), os.Symlink(n.Root, elsewhere+"/loop")))
	dropMail(n, "users/ann/INBOX", "Delivered")
	dropMail(n, "users/ann/Archive/2024", "Nested")
	others := []string{"users/ann/INBOX/.mbsyncstate", "groups/local.general/new/stray", "groups/notes.txt", "outbox/local/own.echo", "state.db.damaged"}
	for _, name := range others {
		rig.WriteFile(t, n.Root, name, name)
	}
	copied := rig.NewNode(t)
	n.Run("", "backup", copied.Root)
	for _, name := range others {
		fixture.Equal(t, rig.ReadFile(copied.Root+"/"+name), name)
	}
	server := copied.Serve()
	awaitSubject(t, server, "INBOX", "Delivered")
	awaitSubject(t, server, "Archive/2024", "Nested")

	fixture.OK(t, os.Rename(elsewhere, elsewhere+".unmounted"))
	fixture.Contains(t, n.Fail(75, "", "backup", t.TempDir()), "link to nothing")
	mountPoint := &rig.Node{T: t, Root: t.TempDir()}
	fixture.Contains(t, mountPoint.Fail(78, "", "backup", t.TempDir()), "there is no root at")
	fixture.Equal(t, len(mountPoint.Glob("*")), 0)
}

func TestMaildirsInsideAFolderAreItsChildren(t *testing.T) {
	n, _ := withMembers(t)
	for dir, subject := range map[string]string{"Old": "Own", "Old/2024": "Year", "Old/.Tax": "Tax", "Old/.Tax.2020": "Form"} {
		dropMail(n, "users/ann/"+dir, subject)
	}
	server := n.Serve()
	awaitSubject(t, server, "Old", "Own")
	client := rig.LogIn(t, server, "ann", "INBOX")
	client.Do("RENAME Old Archive")
	dropMail(n, "users/ann/Archive/unlisted", "Late")
	client.Do("DELETE Archive")
	fixture.Equal(t, len(n.Glob("users/ann/Archive/[cn]*/*")), 0)
	for range 2 {
		for folder, subject := range map[string]string{"2024": "Year", "Tax": "Tax", "Tax/2020": "Form", "unlisted": "Late"} {
			awaitSubject(t, server, "Archive/"+folder, subject)
		}
		fixture.OK(t, os.Remove(n.Root+"/state.db"))
		n.Run("", "reindex")
	}
	client.Ask("tag CREATE Archive/2024", "tag NO [ALREADYEXISTS] *")
}

func TestFlagsAndSubscriptionsOutliveTheIndex(t *testing.T) {
	n, _ := withMembers(t)
	server := n.Serve()
	bob := rig.LogIn(t, server, "bob", "local/general")
	for _, command := range []string{`STORE 1 +FLAGS (\Seen Work)`, `STORE 2 +FLAGS (\Deleted)`, "EXPUNGE", "UNSUBSCRIBE Drafts"} {
		bob.Do(command)
	}
	describe := func() string {
		bob := rig.LogIn(t, server, "bob", "local/general")
		return bob.Do("UID FETCH 1:* FLAGS") + bob.Do(`LSUB "" *`)
	}
	want := describe()
	fixture.Contains(t, want, `UID 1 FLAGS (\Seen Work)`)
	for _, damage := range []string{"rm state.db", "echo junk >state.db", "rm journal", "rm state.db", "echo junk >>journal", "rm -rf state.db* cache"} {
		server.Stop()
		rig.Output(t, rig.Command(t, "sh", "-c", `cd "$0" && `+damage, n.Root), "")
		n.Run("", "reindex")
		server = n.Serve()
		fixture.Equal(t, describe(), want)
	}
}

func TestARestoredRootGivesOutNoNumberAgain(t *testing.T) {
	n, _ := withMembers(t)
	given := map[string]bool{}
	use := func(n *rig.Node) {
		server := n.Serve()
		defer server.Stop()
		n.Receive(fixture.Message("general", fmt.Sprint(len(given))))
		client := rig.LogIn(t, server, "ann", "INBOX")
		client.Do("CREATE New")
		for _, response := range []string{client.Do("STATUS local/general (UIDNEXT)"), client.Do("APPEND INBOX {1+}\nx"), client.Do("STATUS New (UIDVALIDITY)")} {
			number := regexp.MustCompile(`UID[A-Z]* [\d ]+`).FindString(response)
			if given[number] {
				t.Errorf("%s was given out before", number)
			}
			given[number] = true
		}
		client.Do("DELETE New")
	}
	byCommand, byCopy := rig.NewNode(t), rig.NewNode(t)
	n.Run("", "backup", byCommand.Root)
	rig.Output(t, rig.Command(t, "cp", "-a", n.Root, byCopy.Root), "")
	byCommand.Run("", "check")
	use(n)
	fixture.Equal(t, given["UIDNEXT 5"], true)
	fixture.OK(t, os.Remove(n.Root+"/state.db"))
	use(n)
	fixture.Equal(t, given["UIDNEXT 6"], true)
	use(byCommand)
	fixture.OK(t, os.Remove(byCopy.Root+"/state.db"))
	use(byCopy)
	byCopy.Run("", "check")
}

func TestServeFollowsItsLockAndStopsWithoutItsRoot(t *testing.T) {
	n, _ := withMembers(t)
	server := n.Serve()
	news := rig.Newsreader(t, server)
	news.Ask("GROUP local.general", "211 3 *")
	fixture.OK(t, os.Remove(n.Root+"/lock"))
	n.Receive(fixture.Message("general", "New"))
	fixture.Eventually(t, "the new message", func() bool { return strings.HasPrefix(news.Ask("GROUP local.general", "211 *"), "211 4 ") })
	server.Stop()

	serve, output := n.Command("serve", "--nntp", "0", "--imap", "off", "--smtp", "off"), new(rig.Buffer)
	serve.Stdout, serve.Stderr = output, output
	fixture.OK(t, serve.Start())
	fixture.Eventually(t, "serve to start", func() bool { return strings.Contains(output.String(), "Ctrl-C") })
	n.Run("", "backup", n.Root+".copy")
	fixture.OK(t, errors.Join(os.Rename(n.Root, n.Root+".old"), os.Rename(n.Root+".copy", n.Root)))
	fixture.Fails(t, serve.Wait(), "exit status 75")
	fixture.Contains(t, output.String(), "was moved or replaced")
	fixture.Contains(t, n.Run("", "check"), "4 messages checked, 0 findings")
}

func TestARewrittenFileKeepsItsNumberOnlyIfItIsWhole(t *testing.T) {
	n, ids := withMembers(t)
	rewrite := func(number, old, replacement string) {
		path := n.Glob("groups/local.general/new/*.N" + number + "V*")[0]
		rig.WriteFile(t, n.Root, "groups/local.general/cur/1700.R"+number+":2,Sa", strings.Replace(rig.ReadFile(path), old, replacement, 1))
		fixture.OK(t, os.Remove(path))
	}
	rewrite("1", "MIME-Version", "X-Label: one\nMIME-Version")
	fixture.Contains(t, n.Run("", "show", ids[0]), "X-Label: one")
	rewrite("2", "Nor here", "Changed")
	rewrite("3", "MIME-Version", "X-Label: three\nMIME-Version")
	fixture.OK(t, os.Remove(n.Root+"/state.db"))
	fixture.Contains(t, n.Fail(65, "", "check"), "1700.R2:2,Sa is a stray", "2 messages checked, 1 finding")
	fixture.Equal(t, len(n.Glob("groups/local.general/cur/*.N[13]V*:2,Sa")), 2)
}

func TestANewOwnerTakesOverAndNobodyLosesAFlag(t *testing.T) {
	n, _ := withMembers(t)
	server := n.Serve()
	rig.LogIn(t, server, "ann", "local/general").Do(`STORE 1 +FLAGS (\Flagged)`)
	rig.LogIn(t, server, "bob", "local/general").Do(`STORE 2 +FLAGS (\Flagged \Deleted)`)
	fixture.Contains(t, n.Fail(65, "", "user", "set", "ann", "--read-only"), "--owner")
	n.Run("", "user", "set", "bob", "--owner")
	fixture.Contains(t, rig.Unwrapped(n.Run("", "user", "list")), "annmember", "bobowner")
	fixture.Equal(t, len(n.Glob("groups/local.general/cur/*:2,F")), 2)
	fixture.Contains(t, rig.LogIn(t, server, "ann", "local/general").Do("SEARCH FLAGGED"), "* SEARCH 1\n")

	fixture.Contains(t, n.Run("", "user", "remove", "bob"), "no owner")
	fixture.Contains(t, n.Run("", "user", "add", "guest", "--read-only"), "(member, read-only)")
	n.Fail(65, "", "user", "set", "guest", "--owner")
}

func TestAFetchedArticleIsNotPublishedAgain(t *testing.T) {
	n, ids := withMembers(t)
	news := rig.Newsreader(t, n.Serve())
	article := news.Block("ARTICLE <"+ids[0]+"@echomail.invalid>", "220 *")
	for _, again := range []string{article, strings.Replace(article, "Message-ID", "X-Old", 1), strings.Replace(article, "X-Echomail-Header", "X-Old", 1)} {
		news.Ask("POST", "340 *")
		news.Ask(again+".", "441 *follow-up*")
	}
	fixture.Equal(t, len(n.Outbox()), 0)
}
