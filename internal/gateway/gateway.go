// Package gateway is the seam between a node and other message networks. A network's
// package has its wire format and its rules. It gets all else from a Gateway: links to
// groups, lists, private mail both ways, queues, a dialer, pins and keys.
package gateway

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"path/filepath"
	"sync"
	"time"

	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/sys/disk"
	"echonntp/store"
)

// Names for what a network needs of packages that it does not import.
type (
	// Config is the node's configuration.
	Config = config.Config
	// FTNLink is one of its [[ftn.link]] tables.
	FTNLink = config.FTNLink
	// Finding is something wrong with a set-up, and how to mend it.
	Finding = store.Finding
)

// Network describes a network. cmd/echonntp has the list of them.
type Network struct {
	Name  string // one word: its table in config.toml, its directory, and the NAME of ".NAME.invalid"
	Title string // as people write it
	// Settings picks out what the seam needs of the network's table.
	Settings func(*Config) Settings
	// Open checks the rest of the table. Its driver is a Host if the network has mailboxes.
	Open func(*Gateway) (Driver, error)

	// The rest is for a network with mailboxes.

	Scheme        string // starts the URI of an address
	AddressPrefix string // stands before mailbox@host as people write it
	IsMailbox     func(name string) bool
	// HasName, if set, reports whether the network has a mailbox of its own that keeps an account
	// from taking a name. Its gateway may be off, and has no driver.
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
	// Certificate and Key are the files for our server, and CA one with more roots to trust. Any may be empty.
	Certificate, Key, CA string
	AllowPrivate         bool
	PerMinute            int // requests from one sender
}

// Driver is a network's own part of a gateway.
type Driver interface {
	// Check tests what Open does not: directories, certificates.
	Check() []Finding
}

// Host is the driver of a network with mailboxes. It runs within serve.
type Host interface {
	Driver
	// Serve takes connections until ctx ends.
	Serve(ctx context.Context, listener net.Listener) error
	// Prepare gives an account's private letter its final form, or refuses it.
	Prepare(letter *Letter) error
	// Forward makes the letter that all of a list's subscribers get of a post. In a
	// network whose readers fetch posts themselves, that is nil.
	Forward(list *List, post Message) (*Letter, []Note, error)
	// Send delivers a queued letter. Unless its error is Permanent, it is tried again.
	Send(ctx context.Context, letter *Outgoing) error
}

// Starter is a Host that needs more to serve than to queue a letter, such as a certificate.
type Starter interface {
	// Start runs before serve says that it is ready.
	Start() error
}

// Gateway is a node's side of one network. It is safe for concurrent use.
type Gateway struct {
	Network
	Driver Driver
	Log    *slog.Logger
	Disk   disk.Disk

	node  *node.Node
	host  string
	lists map[string]*List // by mailbox
	links []Link
	// checking keeps Link from making groups.
	checking bool
	// listening is where our own server is. Run sets it before anything reads it.
	listening string

	files sync.Mutex // so that the first key or pin under a name stays
	rate  rateLimit
	// largeLetters has a place for each large letter of a list that is being sent.
	largeLetters chan struct{}
}

func (network Network) on(n *node.Node) *Gateway {
	return &Gateway{
		Network: network, Log: n.Log.With("network", network.Name), Disk: n.Disk, node: n, lists: map[string]*List{},
		largeLetters: make(chan struct{}, largeLettersAtOnce),
	}
}

// IsOn reports whether a node has the network configured.
func (network Network) IsOn(n *node.Node) bool { return network.Settings(n.Config()).On }

// HasMailboxes reports whether the network's driver is a Host.
func (network Network) HasMailboxes() bool { return network.IsMailbox != nil }

// Open opens a network's gateway, and makes the groups that it links to.
func Open(n *node.Node, network Network) (*Gateway, error) {
	g := network.on(n)
	if err := g.open(); err != nil {
		return nil, err
	}
	return g, g.Disk.MakeDir(g.Dir(), disk.Private)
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
func (g *Gateway) Config() *Config { return g.node.Config() }

// Path returns a configured path, which may be relative to the root.
func (g *Gateway) Path(path string) string { return g.node.InRoot(path) }

// Dir returns a path within the gateway's own directory.
func (g *Gateway) Dir(elements ...string) string {
	return filepath.Join(g.node.Root, "gateways", g.Name, filepath.Join(elements...))
}

// NewSpool returns a place for bytes that may not fit in memory. It must be closed.
func (g *Gateway) NewSpool() *disk.Spool { return g.Disk.NewSpool(g.node.Store.TempDir()) }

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

// ErrNoRoom is SetAside's error when it cannot keep all of something that is wanted.
var ErrNoRoom = node.ErrNoRoom

// SetAside keeps refused input in rejected/, and returns its path. What is
// wanted, because a setting would let it in, is never pushed out.
func (g *Gateway) SetAside(content io.Reader, extension, reason string, wanted bool) (string, error) {
	if wanted {
		return g.node.SetAside(content, extension, reason, node.Wanted)
	}
	return g.node.SetAside(content, extension, reason, node.Unwanted)
}
