package serve

import (
	"fmt"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func nodeWithMessages(t *testing.T, count int) *rig.Node {
	n, dir := rig.NewNode(t), t.TempDir()
	rig.AddAccounts(n)
	for i := range count {
		rig.WriteFile(t, dir, fmt.Sprint(i, ".echo"), fixture.Envelope(fixture.Message("general", fmt.Sprintf("word%dx\n", i))))
	}
	n.Run("", "import", dir)
	return n
}

func TestAnIdleServerFillsTheCacheUnlessToldNotTo(t *testing.T) {
	t.Parallel()
	filling, other := nodeWithMessages(t, 300), nodeWithMessages(t, 300)
	other.Configure("[cache]\nfill = false")
	// It starts first, so it has had as long when the other is done.
	servers := []*rig.Server{other.Serve(), filling.Serve()}
	fixture.Eventually(t, "both blocks of text", func() bool { return len(filling.Glob("cache/*/*.text*")) == 2 })
	fixture.Equal(t, len(other.Glob("cache/*/*")), 0)
	for _, server := range servers {
		fixture.Contains(t, rig.LogIn(t, server, "bob", "local/general").Do("SEARCH RETURN (COUNT) BODY word299x"), "COUNT 1")
	}
}
