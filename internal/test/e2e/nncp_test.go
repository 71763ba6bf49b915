package e2e

import (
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
