package gateway

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"echonntp/internal/node"
	"echonntp/internal/test/fixture"
)

func TestABatchIsBoundedByItsTextsThoughTheirFilesAreSmall(t *testing.T) {
	root := t.TempDir()
	settings := fmt.Sprintf("node_id = %q\n[area.local]\n", strings.Repeat("A", 52))
	fixture.OK(t, os.WriteFile(filepath.Join(root, "config.toml"), []byte(settings), 0o600))
	n := fixture.Must(node.Open(root, node.Options{}))
	t.Cleanup(func() { _ = n.Close() })
	link := fixture.Must(sample().On(n).Link("list", "local.general"))
	fixture.OK(t, link.Begin("sam"))
	for i := range 5 {
		text := fmt.Sprint(i) + strings.Repeat(" ", batchBytes/2) + "\n"
		fixture.Must(n.Receive(strings.NewReader(fixture.Envelope(fixture.Message("general", text))), node.Arrival{}))
	}
	var batches []string
	pack := func(messages []Message) (Work, error) {
		batch := ""
		for _, message := range messages {
			batch += strings.TrimSpace(string(message.Text))
		}
		batches = append(batches, batch)
		return Work{}, nil
	}
	fixture.OK(t, link.Follow(t.Context(), "sam", false, pack))
	fixture.Equal(t, strings.Join(batches, " "), "01 23 4")
}
