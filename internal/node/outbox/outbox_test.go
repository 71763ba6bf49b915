package outbox_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"echonntp/convert"
	"echonntp/internal/node"
	"echonntp/internal/node/outbox"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/store"
)

func TestAPostWaitsUntilItsCarrierSucceeds(t *testing.T) {
	gate := filepath.Join(t.TempDir(), "open")
	n := inprocess.NewNode(t, "[area.echo]", fmt.Sprintf("command = ['test', '-e', %q]", gate))
	fixture.Must(n.Publish(node.Post{Draft: convert.Draft{Text: "Text"}, Groups: []store.Folder{fixture.Must(n.Node.AddGroup("echo", "a")), n.AddGroup("a")}}))
	runner := outbox.Of(n.Node)
	fixture.Equal(t, len(fixture.Must(runner.Flush(t.Context(), false)).Failed), 1)
	fixture.OK(t, os.WriteFile(gate, nil, 0o600))
	fixture.Equal(t, fixture.Must(runner.Flush(t.Context(), false)).Sent, 0) // the retry is not due
	fixture.Equal(t, fixture.Must(runner.Flush(t.Context(), true)).Sent, 1)
	fixture.Equal(t, len(n.Glob("outbox/*/*.echo")), 1) // the local area sends nothing
}
