// Package gateway joins a node to other message networks. It has the description of a network,
// the links between groups and places in that network, and the queues of what is to be sent.
// The packages list, letter and peer build on it, and a network's package takes what it needs of them.
package gateway

import (
	"fmt"
	"io"
	"log/slog"
	"net"
	"path/filepath"
	"strconv"
	"time"

	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/node/rejected"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// A network uses these types, but does not import their packages.
type (
	// Config is the node's configuration.
	Config = config.Config
	// FTNLink is one of the [[ftn.link]] tables.
	FTNLink = config.FTNLink
	// Finding is something wrong with a set-up, and how to mend it.
	Finding = store.Finding
)

// Network describes a network. cmd/echonntp has the list of them.
type Network struct {
	naming.Rules
	// Settings picks out what this package needs of the network's table.
	Settings func(*Config) Settings
	// Open checks the rest of the table. The driver is a mailhost.Driver if the network has mailboxes.
	Open func(*Gateway) (Driver, error)
	// Notes lists the spaces of notes that the network declares. The gateway that Notes gets has no driver.
	Notes func(*Gateway) []Lifetime

	// The rest is for a network with mailboxes.

	// ReadersFetch is set if a list sends its posts to nobody, since readers fetch the posts themselves.
	ReadersFetch bool
	// HasName, if set, reports whether the network has a mailbox of its own under a name, which
	// no account may then take. The gateway that HasName gets may be off, and has no driver.
	HasName func(g *Gateway, name string) bool
}

// Settings is what the networks' tables have in common.
type Settings struct {
	On      bool
	Host    string // in our addresses
	HostKey string // the key that sets Host
	Listen  string
	Lists   []config.List
	Hosts   map[string]string // names to the HOST:PORT to connect to
	// Certificate and Key are the files for our server, and CA is a file with more roots to trust. Any may be empty.
	Certificate, Key, CA string
	AllowPrivate         bool
	PerMinute            int // requests from one sender
}

// Driver is a network's own part of a gateway.
type Driver interface {
	// Check tests what Open does not: directories, certificates.
	Check() []Finding
}

// Gateway is a node's side of one network. It is safe for concurrent use.
type Gateway struct {
	Network
	Driver Driver
	Log    *slog.Logger
	Disk   disk.Disk
	Queues Queues
	// Mailboxes and ListLinks are empty in a network without mailboxes.
	Mailboxes mailboxes.Set
	ListLinks map[string]*ListLink // by mailbox
	// Listening is the address of our own server. It is set before the server starts.
	Listening string
	// Node is for the packages that build on this one. A network's package must not use it.
	Node *node.Node

	links []Link
	// checking keeps Link from making groups.
	checking bool
}

// On returns the network's gateway on a node without opening it. The gateway has no driver and no links.
func (network Network) On(n *node.Node) *Gateway {
	g := &Gateway{Network: network, Log: n.Log.With("network", network.Name), Disk: n.Disk, Node: n}
	g.Queues.gateway = g
	g.Mailboxes = mailboxes.Set{Network: g.Name, Accounts: n.Accounts, GatewayDir: g.Dir(), Log: g.Log}
	return g
}

// IsOn reports whether a node has the network configured.
func (network Network) IsOn(n *node.Node) bool { return network.Settings(n.Config()).On }

// Open opens a network's gateway, and makes the groups that it links to.
func Open(n *node.Node, network Network) (*Gateway, error) {
	g := network.On(n)
	if err := g.open(); err != nil {
		return nil, err
	}
	return g, g.Disk.MakeDir(g.Dir(), disk.Private)
}

// OpenToCheck opens a gateway as far as its set-up allows, and makes no group. It returns the gateway even with an error.
func OpenToCheck(n *node.Node, network Network) (*Gateway, error) {
	g := network.On(n)
	g.checking = true
	return g, g.open()
}

func (g *Gateway) open() (err error) {
	if g.HasMailboxes() {
		if err := g.openMailboxes(); err != nil {
			return err
		}
	}
	g.Driver, err = g.Open(g)
	return err
}

// Config returns the node's configuration as it is now.
func (g *Gateway) Config() *Config { return g.Node.Config() }

// Table returns the network's settings as they are now.
func (g *Gateway) Table() Settings { return g.Settings(g.Config()) }

// Host returns the host name in our addresses.
func (g *Gateway) Host() string { return g.Mailboxes.Host }

// ListenAddress returns where the gateway is to listen.
func (g *Gateway) ListenAddress() (string, error) {
	listen := g.Table().Listen
	if _, err := strconv.ParseUint(listen, 10, 16); err == nil {
		return ":" + listen, nil
	}
	if _, _, err := net.SplitHostPort(listen); err != nil {
		return "", fault.Config.Errorf("%s.listen must be HOST:PORT; to turn the gateway off, remove the [%[1]s] tables", g.Name)
	}
	return listen, nil
}

// Links returns the links that the gateway has made.
func (g *Gateway) Links() []Link { return g.links }

// Path returns a configured path, which may be relative to the root.
func (g *Gateway) Path(path string) string { return g.Node.InRoot(path) }

// Dir returns a path within the gateway's own directory.
func (g *Gateway) Dir(elements ...string) string {
	return filepath.Join(g.Node.Root, "gateways", g.Name, filepath.Join(elements...))
}

// NewSpool returns a place for bytes that may not fit in memory. It must be closed.
func (g *Gateway) NewSpool() *disk.Spool { return g.Disk.NewSpool(g.Node.Store.TempDir()) }

// Exclusively runs work while no other process does so for the network.
func (g *Gateway) Exclusively(work func() error) error {
	const patience = 10 * time.Minute
	unlock, err := disk.LockDir(g.Dir(), patience)
	if err != nil {
		return fmt.Errorf("cannot lock %s: %w", g.Dir(), err)
	}
	defer unlock()
	return work()
}

// ErrNoRoom is SetAside's error when rejected/ has no room for wanted input.
var ErrNoRoom = rejected.ErrNoRoom

// SetAside keeps refused input in rejected/, and returns its path. Input is wanted if a change
// of the settings would let it in. Newer input never pushes wanted input out of rejected/.
func (g *Gateway) SetAside(content io.Reader, extension, reason string, wanted bool) (string, error) {
	if wanted {
		return g.Node.Rejected().Keep(content, extension, reason, rejected.Wanted)
	}
	return g.Node.Rejected().Keep(content, extension, reason, rejected.Unwanted)
}
