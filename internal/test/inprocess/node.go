// Package inprocess runs a node and its servers inside the test's own process.
// That is quicker than the real binary of package rig, and counts as coverage.
package inprocess

import (
	"context"
	"crypto/tls"
	"log/slog"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"echonntp/convert"
	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/config"
	"echonntp/internal/serve"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
	"echonntp/store"
)

// Node is an open node with the area "local".
type Node struct {
	*node.Node
	t     testing.TB
	files *rig.Node
}

// NewNode opens a new root. settings are lines for its config.toml.
func NewNode(t testing.TB, settings ...string) *Node {
	t.Helper()
	files := &rig.Node{T: t, Root: t.TempDir()}
	files.Configure(strings.Join(settings, "\n"))
	return open(t, files)
}

// NewNodeWith opens a new root whose whole config.toml is given.
func NewNodeWith(t testing.TB, settings string) *Node {
	t.Helper()
	files := &rig.Node{T: t, Root: t.TempDir()}
	rig.WriteFile(t, files.Root, "config.toml", settings)
	return open(t, files)
}

// OpenNode opens a root that exists.
func OpenNode(t testing.TB, root string) *Node {
	t.Helper()
	return open(t, &rig.Node{T: t, Root: root})
}

func open(t testing.TB, files *rig.Node) *Node {
	t.Helper()
	log := new(rig.Buffer)
	opened, err := node.Open(files.Root, node.Options{Log: slog.New(slog.NewTextHandler(log, nil))})
	fixture.OK(t, err)
	t.Cleanup(func() {
		fixture.OK(t, opened.Close())
		if t.Failed() && log.String() != "" || strings.Contains(log.String(), "panic") {
			t.Errorf("the node's log:\n%.8000s", log)
		}
	})
	return &Node{opened, t, files}
}

// Receive stores a message in the local area, and returns its msgid.
func (n *Node) Receive(message string, attachments ...string) string {
	n.t.Helper()
	receipt, err := n.Node.Receive(strings.NewReader(fixture.Envelope(message, attachments...)), node.Arrival{Area: "local"})
	fixture.OK(n.t, err)
	return receipt.MsgID
}

// Remove removes a message, as the owner does.
func (n *Node) Remove(msgid string) {
	fixture.Must(admin.Moderator{Node: n.Node}.Remove(context.Background(), []string{msgid}))
}

// AddGroup adds a group to the local area.
func (n *Node) AddGroup(name string) store.Folder {
	return fixture.Must(n.Node.AddGroup("local", name))
}

// Groups returns the groups, after a look at what other programs did to their Maildirs.
func (n *Node) Groups() []store.Folder { return fixture.Must(n.Reader.FreshGroups()) }

// Envelopes returns the envelopes of all messages, in the order of their numbers.
func (n *Node) Envelopes() (envelopes []string) {
	for _, group := range n.Groups() {
		for _, entry := range fixture.Must(n.Store.List(group, store.Viewer{})).All() {
			var packed strings.Builder
			fixture.OK(n.t, n.Reader.WithOriginalOf(group, entry, func(stored *convert.Stored) error { return stored.WriteEnvelope(&packed) }))
			envelopes = append(envelopes, packed.String())
		}
	}
	return envelopes
}

// AddAccounts adds ann, the owner, and bob. Both have the password "secret".
func (n *Node) AddAccounts() {
	n.AddAccount("ann", "Ann Example")
	n.AddAccount("bob", "")
}

// AddAccount adds an account with the password "secret".
func (n *Node) AddAccount(name, fullName string) {
	fixture.Must(admin.Members{Node: n.Node}.Add(account.Account{Name: name, FullName: fullName, Hash: quickHash("secret")}))
}

// RemoveAccount removes an account.
func (n *Node) RemoveAccount(name string) { fixture.Must(admin.Members{Node: n.Node}.Remove(name)) }

// quickHash saves the tenth of a second that a real hash takes to make, and again to check.
func quickHash(password string) string {
	return string(fixture.Must(bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)))
}

// Glob returns the paths within the root that match a pattern.
func (n *Node) Glob(pattern string) []string { return n.files.Glob(pattern) }

// Outbox returns the envelopes that wait in the local area.
func (n *Node) Outbox() []rig.Posted { return n.files.Outbox() }

// Trust returns the settings of a client that trusts the node's own certificate.
func (n *Node) Trust() *tls.Config { return rig.Trust(n.files, "localhost") }

// Server is a node's servers, on free ports of loopback.
type Server struct{ endpoints []serve.Endpoint }

// Serve serves NNTP, IMAP, SMTP and the listeners of the node's settings until the test ends.
func (n *Node) Serve() Server {
	n.t.Helper()
	server, err := serve.Listen(n.Node, onFreePorts(n.Config().Listen), nil)
	fixture.OK(n.t, err)
	ready := make(chan struct{})
	n.Go(func(ctx context.Context) error {
		defer server.Close()
		return server.Run(ctx, func() { close(ready) })
	})
	<-ready
	return Server{server.Endpoints}
}

// Go runs a server until the test ends.
func (n *Node) Go(serve func(context.Context) error) {
	stopped := make(chan error)
	go func() { stopped <- serve(n.t.Context()) }()
	n.t.Cleanup(func() { fixture.OK(n.t, <-stopped) })
}

func onFreePorts(settings config.Listen) config.Listen {
	settings.NNTP, settings.IMAP, settings.SMTP = "0", "0", "0"
	return settings
}

// Address returns the address of a listener, such as "NNTP" or "IMAPS".
func (s Server) Address(name string) string {
	for _, endpoint := range s.endpoints {
		if strings.EqualFold(endpoint.Name(), name) {
			return endpoint.Address().String()
		}
	}
	panic("there is no listener " + name)
}
