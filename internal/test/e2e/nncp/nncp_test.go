package nncp

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func awaitSent(t *testing.T, n *rig.NNCPNode) {
	t.Helper()
	fixture.Eventually(t, "the outbox to empty", func() bool { return len(n.Glob("outbox/echo/*")) == 0 })
}

func TestAThreadCrossesThreeNNCPNodes(t *testing.T) {
	t.Parallel()
	nodes := rig.NNCPChain(t, "a", "b", "c")
	a, b, c := nodes[0], nodes[1], nodes[2]
	a.Run("", "group", "add", "echo", "general")
	onA, onC := rig.Newsreader(t, a.Serve()), rig.Newsreader(t, c.Serve())

	question := onA.Post("Newsgroups: echo.general\nFrom: Ann <ann@example.org>\nSubject: Anyone?\n\nHello from A")
	awaitSent(t, a)
	a.CarryTo(b)
	b.CarryTo(c)
	onC.Ask("GROUP echo.general", "211 1 1 1 *")
	fixture.Contains(t, onC.Block("ARTICLE 1", "220 1 <"+question+"@echomail.invalid>"), "Hello from A", "X-Echomail-Sender: "+a.ID)

	reply := onC.Post("Newsgroups: echo.general\nFrom: Cy <cy@example.org>\nReferences: <" + question + "@echomail.invalid>\n\nHello from C")
	awaitSent(t, c)
	c.CarryTo(b)
	b.CarryTo(a)
	onA.Ask("GROUP echo.general", "211 2 1 2 *")
	fixture.Contains(t, onA.Block("OVER 2", "224 *"), "\t<"+reply+"@echomail.invalid>\t<"+question+"@echomail.invalid>\t")
	fixture.Contains(t, b.Run("", "group", "list"), "echo.general  2")
}

func TestJunkIsRejectedAndTheNextTossIsClean(t *testing.T) {
	t.Parallel()
	nodes := rig.NNCPChain(t, "a", "b")
	a, b := nodes[0], nodes[1]
	elsewhere := filepath.Join(t.TempDir(), "elsewhere")
	// NNCP passes the sender's arguments on to the handler, where they must not count.
	a.NNCP("not an envelope", "nncp-exec", "area:echo", "echomail", "--root", elsewhere, "--nonsense")
	a.NNCP("", "nncp-toss", "-node", "self")
	a.CarryTo(b)

	kept := b.Glob("rejected/*.echo")
	if len(kept) != 1 {
		t.Fatalf("rejected/ holds %q", kept)
	}
	fixture.Equal(t, rig.ReadFile(kept[0]), "not an envelope")
	fixture.Contains(t, rig.ReadFile(kept[0]+".reason"), "this is not an envelope")
	fixture.Equal(t, b.NNCP("", "nncp-toss"), "")
	fixture.Equal(t, strings.Count(rig.ReadFile(b.Root+"/log"), "this is not an envelope"), 1)
	fixture.Equal(t, len(fixture.Must(filepath.Glob(elsewhere))), 0)
}

func TestInitReadsAConfigurationDirectory(t *testing.T) {
	t.Parallel()
	a := rig.NNCPChain(t, "a")[0]
	dir := filepath.Join(t.TempDir(), "config")
	rig.Output(t, rig.Command(t, "nncp-cfgdir", "-cfg", a.Config, "-dump", dir), "")
	n := rig.NewNode(t)
	fixture.Contains(t, n.Run("", "init", "--nncp-config", dir), a.ID, `exec: { "echomail": [`)
	fixture.Equal(t, rig.ReadFile(n.Root+"/config.toml"), strings.Replace(rig.ReadFile(a.Root+"/config.toml"), a.Config, dir, 1))
}

func TestPostsWaitWhileNNCPFails(t *testing.T) {
	t.Parallel()
	n, dir := rig.NewNode(t), t.TempDir()
	n.Configure(fmt.Sprintf("[nncp]\nexec = %q\ntoss = \"true\"\n[area.echo]\nid = %q", dir+"/nncp-exec", fixture.Sender))
	n.Run("", "group", "add", "echo", "general")
	server := n.Serve()
	msgid := rig.Newsreader(t, server).Post("Newsgroups: echo.general\n\nPatience")
	fixture.Eventually(t, "a failure", func() bool { return strings.Contains(server.Log.String(), "nncp-exec was not found") })
	server.Stop()

	n.Serve()
	rig.WriteFile(t, dir, "nncp-exec", "#!/bin/sh\necho \"$@\" >"+dir+"/args; cat >"+dir+"/envelope\n")
	fixture.Eventually(t, "the outbox to empty", func() bool { return len(n.Glob("outbox/echo/*")) == 0 })
	fixture.Equal(t, rig.ReadFile(dir+"/args"), "-quiet -noprogress area:echo echomail\n")
	fixture.Equal(t, rig.ReadFile(dir+"/envelope"), n.Run("", "show", "--envelope", msgid)+"\n")
}

func TestCheckTestsTheNNCPSetUp(t *testing.T) {
	t.Parallel()
	a := rig.NNCPChain(t, "a", "b")[0]
	a.Run("", "check")
	good := rig.ReadFile(a.Config)
	for _, c := range [][3]string{
		{`"echomail"`, `"other"`, `no exec handler "echomail"`},
		{`,"--"`, ``, `does not end with "--"`},
		{a.Root, "/elsewhere", "stores into /elsewhere"},
		{rig.Binary(), "/missing/echonntp", "cannot be run"},
		{a.ID, fixture.Sender, "but NNCP's is"},
		{"subs:", "allow-unknown: true\nsubs:", "is not as NNCP's configuration has it"},
	} {
		rig.WriteFile(t, filepath.Dir(a.Config), filepath.Base(a.Config), strings.ReplaceAll(good, c[0], c[1]))
		stdout, _, code := rig.Try(t, a.Command("check"), "")
		fixture.Equal(t, code, 78)
		fixture.Contains(t, stdout, c[2], "to mend it: ", "1 finding")
	}
}

func TestTheManualsExampleCarriesAPost(t *testing.T) {
	t.Parallel()
	rig.Need(t, "nncp", "nncp-cfgnew", "nncp-exec", "nncp-toss", "nncp-bundle")
	_, section, _ := strings.Cut(rig.ReadFile(rig.Source("docs", "nncp.md")), "## An example with two nodes")
	section, _, _ = strings.Cut(section, "\n## ")
	dir := t.TempDir()
	script := "cd " + dir + "\nPATH=" + filepath.Dir(rig.Binary()) + ":$PATH\n"
	for _, block := range strings.Split(section, "```sh\n")[1:] {
		commands, _, _ := strings.Cut(block, "```")
		script += commands
	}
	fixture.Contains(t, rig.Output(t, rig.Command(t, "sh", "-ec", script), ""), "to be carried: 1 packet")
	bob := &rig.Node{T: t, Root: dir + "/bob/root"}
	fixture.Contains(t, bob.Run("", "check"), "1 message checked, 0 findings")
}
