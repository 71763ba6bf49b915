package nncp

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// follow has check find a problem, and runs the commands that its cure quotes, as a shell reads them.
// blanks are placeholders such as FILE, each followed by its value. follow returns what the commands printed.
func follow(n *rig.Node, problem string, blanks ...string) string {
	n.T.Helper()
	report, _, _ := rig.Try(n.T, rig.Command(n.T, rig.Binary(), "check", "--root", n.Root), "")
	cure := regexp.MustCompile(regexp.QuoteMeta(problem) + `.*\n  to mend it: (.*)`).FindStringSubmatch(report)
	if cure == nil {
		n.T.Fatalf("check did not find %q:\n%s", problem, report)
	}
	script := "PATH=" + filepath.Dir(rig.Binary()) + ":$PATH"
	for _, quoted := range regexp.MustCompile(`"((?:echonntp|chmod|nncp-\w+) [^"]*)"`).FindAllStringSubmatch(cure[1], -1) {
		script += "\n" + strings.NewReplacer(blanks...).Replace(quoted[1])
	}
	return rig.Output(n.T, rig.Command(n.T, "sh", "-ec", script), "")
}

func age(t *testing.T, path string, days int) {
	then := time.Now().AddDate(0, 0, -days)
	fixture.OK(t, os.Chtimes(path, then, then))
}

func statusOf(n *rig.NNCPNode) (status admin.Status) {
	fixture.OK(n.T, json.Unmarshal([]byte(n.Run("", "status", "--json")), &status))
	return status
}

func TestAStallIsShownToldOnceAndCured(t *testing.T) {
	a, b := neighbours(t)
	a.Run("", "user", "add", "ann", "--no-note")
	notices := func() int {
		opened := fixture.Must(node.Open(a.Root, node.Options{}))
		defer opened.Close()
		fixture.OK(t, admin.StallWatch{Node: opened}.Look())
		return len(a.Glob("users/ann/INBOX/new/*"))
	}
	msgid := postOn(a, "One")
	age(t, a.Packets(b, "tx")[0], 6)
	fixture.Contains(t, a.Run("", "status"), "goes to: b", "neighbour b\n  to be carried: 1 packet, since ", "last arrival: none")
	a.Run("", "check")
	fixture.Equal(t, notices(), 0)

	age(t, a.Packets(b, "tx")[0], 8)
	server := a.Serve()
	fixture.Eventually(t, "a notice", func() bool { return len(a.Glob("users/ann/INBOX/new/*")) > 0 })
	server.Stop()
	fixture.Equal(t, notices(), 1)
	fixture.Equal(t, statusOf(a).Neighbours[0].Outgoing.Count, 1)
	bundle := filepath.Join(t.TempDir(), "bundle")
	follow(a.Node, "packets for b wait uncarried", "FILE", bundle)
	fixture.Equal(t, notices(), 1)

	b.NNCP(rig.ReadFile(bundle), "nncp-bundle", "-rx")
	packet := strings.TrimSuffix(b.Packets(a, "rx")[0], ".nock")
	fixture.OK(t, os.Rename(b.Packets(a, "rx")[0], packet+".nock"))
	age(t, packet+".nock", 2)
	follow(b.Node, "packets from a wait untossed")
	b.Run("", "show", msgid)
	fixture.Equal(t, time.Since(statusOf(b).Areas[0].LastArrival) < time.Hour, true)

	postOn(a, "Two")
	age(t, a.Packets(b, "tx")[0], 8)
	fixture.Equal(t, notices(), 2)
	rig.WriteFile(t, a.Root, "config.toml", strings.Replace(rig.ReadFile(a.Root+"/config.toml"), `#patience = "7d"`, `patience = "9d"`, 1))
	a.Run("", "check")
}

func TestTheCuresForNNCPsSetUpWork(t *testing.T) {
	a, _ := neighbours(t)
	// An area that the owner has left out must stay out.
	a.Edit(`areas: \{`, "areas: { other: {\nid: "+fixture.Sender+"\n}\n")
	for _, c := range [][3]string{{`exec: \{.*`, "exec: {}", "has no exec handler"}, {regexp.QuoteMeta(rig.Binary()), "/missing/echonntp", "cannot be run"}} {
		a.Edit(c[0], c[1])
		fixture.Contains(t, a.Run("", "status"), c[2])
		a.Edit(`exec: \{.*`, regexp.MustCompile(`exec: \{.*`).FindString(follow(a.Node, c[2])))
	}
	good := rig.ReadFile(a.Root + "/config.toml")
	for _, c := range [][3]string{{a.ID, fixture.Sender, "but NNCP's is"}, {`\nid = .*`, "", "has no id"}, {`(?s)\[area.echo\].*`, "", "NNCP hands the area"}} {
		rig.WriteFile(t, a.Root, "config.toml", regexp.MustCompile(c[0]).ReplaceAllString(good, c[1]))
		follow(a.Node, c[2])
		a.Run("", "check")
	}
	undo := a.Edit(`\nb: \{`, "\nb: {\"calls\": [{\"cron\": \"* * * * *\", \"autotoss-gen-ack\": true}],")
	fixture.Contains(t, a.Fail(78, "", "check"), "neighbour b has autotoss-gen-ack", "1 finding")
	undo()
	a.Edit(`echo: \{`, "renamed: {")
	fixture.Contains(t, a.Fail(78, "", "check"), "has no area echo", "put the area back")
}

func TestTheCureForAStrayFileTakesInEachKind(t *testing.T) {
	t.Parallel()
	n, other := rig.NewNode(t), rig.NewNode(t)
	n.Configure("[area.one]\n[area.two]")
	n.Receive(fixture.Message("general", "First"))
	other.Receive(fixture.Message("general", "From another root"))
	for _, stray := range []string{
		rig.ReadFile(other.Glob("groups/*/new/*")[0]), fixture.Envelope(fixture.Message("general", "An envelope")),
		"From: sam@example.org\nDate: Mon, 2 Jan 2006 15:04:05 +0000\nSubject: Hi\n\nOrdinary mail\n",
	} {
		path := rig.WriteFile(t, n.Root, "groups/local.general/new/stray", stray)
		moved := filepath.Join(t.TempDir(), "moved")
		fixture.Contains(t, follow(n, "is a stray file", "echonntp --root", "mv "+path+" "+moved+"; echonntp --root", "FILE", moved), "1 imported")
	}
	fixture.Contains(t, n.Run("", "check"), "4 messages checked, 0 findings")
}

func TestTheCuresForTheRootsFilesWork(t *testing.T) {
	t.Parallel()
	n := &rig.Node{T: t, Root: filepath.Join(t.TempDir(), "sam's root")}
	n.Configure("[limits]\nfiles = 1")
	n.Fail(65, fixture.Envelope(fixture.Message("general", "Text"), "a", "A", "b", "B"), "receive")
	n.Configure("")
	follow(n, "was refused", "AREA", "local")

	n.Run("", "user", "add", "ann", "--no-note")
	account := rig.WriteFile(t, n.Root, "users/ann/.account", "{")
	follow(n, "is damaged", "echonntp --root", `rm "`+account+`"; echonntp --root`, "NAME", "ann")
	fixture.OK(t, os.Chmod(n.Root+"/users", 0o755))
	follow(n, "other users can read")
	fixture.OK(t, os.Remove(n.Root+"/groups/local.general/.echonntp"))
	follow(n, "is missing or does not match")

	n.Run("Text", "post", "--group", "local.general", "--subject", "Kept")
	age(t, n.Glob("outbox/local/*.echo")[0], 30)
	fixture.Lacks(t, n.Run("", "status"), "outbox", "waiting")
	fixture.Contains(t, n.Run("", "check"), "3 messages checked, 0 findings") // the cure gave ann a first mail
	rig.WriteFile(t, n.Root, "config.toml", rig.ReadFile(n.Root+"/config.toml")+"command = ['cat']\n")
	fixture.Contains(t, follow(n, "wait in the outbox"), "1 envelope sent")
}
