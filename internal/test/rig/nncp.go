package rig

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

// NNCPNode is a real NNCP node with the area "echo", and the echonntp node that handles it.
type NNCPNode struct {
	*Node
	Name, ID, Config string
}

// NNCPChain makes nodes of which each is a neighbour of the next. It sets them
// up as a person would: run init, and paste what it prints.
func NNCPChain(t testing.TB, names ...string) []*NNCPNode {
	t.Helper()
	Need(t, "nncp", "nncp-cfgnew", "nncp-exec", "nncp-toss", "nncp-bundle")
	area := newKeys(t, "-area", "echo")
	keys := make([]map[string]string, len(names))
	for i := range names {
		keys[i] = newKeys(t)
	}
	var nodes []*NNCPNode
	for i, name := range names {
		neighbours, subscribers := "self: "+publicKeys(keys[i]), []string{}
		for j := range names {
			// An area's packets are signed, so every member must be known; only the next ones get them.
			if j != i {
				neighbours += "\n" + names[j] + ": " + publicKeys(keys[j])
			}
			if j == i-1 || j == i+1 {
				subscribers = append(subscribers, names[j])
			}
		}
		dir := t.TempDir()
		WriteFile(t, dir, "spool/.keep", "")
		write := func(stanza string) string {
			return WriteFile(t, dir, "nncp.hjson", fmt.Sprintf(
				"{\nspool: %s\nlog: %s\nself: %s\nneigh: {\n%s\n}\nareas: { echo: {\nid: %s\npub: %s\nprv: %s\nsubs: %s\n%s\n}}}\n",
				filepath.Join(dir, "spool"), filepath.Join(dir, "log"), toJSON(keys[i]), neighbours,
				area["id"], area["pub"], area["prv"], toJSON(subscribers), stanza))
		}
		node := &NNCPNode{Node: NewNode(t), Name: name, ID: keys[i]["id"], Config: write("")}
		write(regexp.MustCompile(`exec: \{.*`).FindString(node.Run("", "init", "--nncp-config", node.Config)))
		nodes = append(nodes, node)
	}
	return nodes
}

func newKeys(t testing.TB, args ...string) map[string]string {
	keys := map[string]string{}
	config := Output(t, Command(t, append([]string{"nncp-cfgnew", "-nocomments"}, args...)...), "")
	for _, match := range regexp.MustCompile(`(\w+): ([A-Z2-7]{52,})`).FindAllStringSubmatch(config, -1) {
		keys[match[1]] = match[2]
	}
	return keys
}

func publicKeys(keys map[string]string) string {
	public := map[string]string{}
	for name, key := range keys {
		if !strings.HasSuffix(name, "prv") {
			public[name] = key
		}
	}
	return toJSON(public)
}

func toJSON[T map[string]string | []string](value T) string {
	text, _ := json.Marshal(value) // cannot fail for these types
	return string(text)
}

// NNCP runs one of NNCP's programs on the node. It must succeed.
func (n *NNCPNode) NNCP(stdin, program string, args ...string) string {
	n.T.Helper()
	return Output(n.T, Command(n.T, append([]string{program, "-noprogress", "-cfg", n.Config}, args...)...), stdin)
}

// CarryTo takes the waiting packets to a neighbour, and tosses them there.
func (n *NNCPNode) CarryTo(next *NNCPNode) {
	n.T.Helper()
	next.NNCP(n.NNCP("", "nncp-bundle", "-quiet", "-tx", "-delete", next.Name), "nncp-bundle", "-rx")
	next.NNCP("", "nncp-toss")
}

// Edit replaces what matches a pattern in NNCP's configuration, and returns the way to undo that.
func (n *NNCPNode) Edit(pattern, replacement string) (undo func()) {
	before := ReadFile(n.Config)
	write := func(text string) { WriteFile(n.T, filepath.Dir(n.Config), filepath.Base(n.Config), text) }
	write(regexp.MustCompile(pattern).ReplaceAllString(before, replacement))
	return func() { write(before) }
}

// Spool returns a path within NNCP's spool.
func (n *NNCPNode) Spool(elements ...string) string {
	return filepath.Join(filepath.Dir(n.Config), "spool", filepath.Join(elements...))
}

// Packets returns the packets in a node's "tx" or "rx" within this one's spool.
func (n *NNCPNode) Packets(of *NNCPNode, direction string) []string {
	return fixture.Must(filepath.Glob(n.Spool(of.ID, direction, "[A-Z2-7]*")))
}

// CheckedArea writes an NNCP configuration in which fixture.Sender is a neighbour, and an area has an ID and
// any further settings. It returns the table of config.toml that names the file.
func CheckedArea(t testing.TB, id, settings string) string {
	return fmt.Sprintf("[nncp]\nconfig = %q\n", CheckedAreaFile(t, id, settings))
}

// CheckedAreaFile is CheckedArea, but returns the file's path.
func CheckedAreaFile(t testing.TB, id, settings string) string {
	config := fmt.Sprintf(`{"self": {"id": %q}, "neigh": {"sam": {"id": %q}}, "areas": {"echo": {%s "id": %q}}}`, strings.Repeat("A", 52), fixture.Sender, settings, id)
	return WriteFile(t, t.TempDir(), "nncp.hjson", config)
}
