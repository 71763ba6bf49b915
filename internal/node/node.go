// Package node is an Echomail node: a root with its configuration and store.
// Every message comes in through Receive, and every post goes out through Publish.
package node

import (
	"cmp"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"syscall"

	"echonntp/internal/mail/column"
	"echonntp/internal/node/account"
	"echonntp/internal/node/config"
	"echonntp/internal/node/copies"
	"echonntp/internal/node/reading"
	"echonntp/internal/node/servelock"
	"echonntp/internal/sys/budget"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// UnfinishedBackup is the file that marks a root as a backup still being written.
const UnfinishedBackup = "UNFINISHED-BACKUP"

// Options adjusts a Node. The zero value is usable.
type Options struct {
	Log *slog.Logger
	// Brief says that the node will soon be closed again, which lets the node open even on a full disk.
	Brief bool
	// Hook is the seam through which tests fail writes, syncs and renames.
	Hook func(step, path string) error
}

// Node is an open root. It is safe for concurrent use.
type Node struct {
	Root     string
	Reader   *reading.Reader
	Store    *store.Store
	Accounts account.Registry
	Disk     disk.Disk
	Log      *slog.Logger
	// Texts gives turns to all work that holds a whole message text in memory, weighed by the text's size.
	//
	// Whoever brings a text into memory takes the turn, and keeps it until the text is let go.
	// The methods of submit.Desk read a text from a client, so they take a turn, and
	// must not be called during one. No other method takes a turn: the caller of Publish,
	// Deliver, WithOriginal, WithOriginalOf or convert.Restore does. Receive needs none,
	// since it runs in a process of its own.
	Texts *budget.Budget

	hooks    sync.WaitGroup
	hookTurn sync.Mutex

	mu         sync.Mutex
	config     *config.Config
	configFile os.FileInfo
}

// Open opens a root, and makes it if it is new.
func Open(root string, options Options) (*Node, error) { return open(root, options, store.Open) }

// Reindex is Open after rebuilding the index.
func Reindex(root string, options Options) (*Node, error) { return open(root, options, store.Reindex) }

func open(root string, options Options, openStore func(string, store.Options) (*store.Store, error)) (*Node, error) {
	root, err := filepath.Abs(root)
	if err != nil {
		return nil, err
	}
	if err := CheckOwner(root); err != nil {
		return nil, err
	}
	if _, err := os.Lstat(filepath.Join(root, UnfinishedBackup)); err == nil {
		return nil, fault.Config.Errorf("%s is a backup that was not finished; use another, or make it again", root)
	}
	if _, err := os.Lstat(filepath.Join(root, store.UnfinishedRestore)); err == nil {
		return nil, fault.Temporary.Errorf(`%s is being restored; if "echonntp restore" was cut off, run it again`, root)
	}
	if err := checkLinks(root); err != nil {
		return nil, err
	}
	d := disk.Disk{Hook: options.Hook}
	n := &Node{
		Root: root, Texts: budget.New(reading.TextBudget),
		Disk: d, Accounts: account.Registry{Disk: d, Dir: filepath.Join(root, "users")},
		Log: cmp.Or(options.Log, slog.New(slog.DiscardHandler)),
	}
	if err := config.Create(d, root); err != nil {
		return nil, err
	}
	n.configFile, _ = os.Stat(config.Path(root))
	if n.config, err = config.Load(root); err != nil {
		return nil, err
	}
	n.Store, err = openStore(root, store.Options{
		MemoryCache: int64(n.config.Cache.Memory), DiskCache: int64(n.config.Cache.Disk),
		Brief: options.Brief, Verify: reading.Verify, Hook: options.Hook,
		Warn: func(text string) { n.Log.Error(text) }, MayMigrate: func() error { return checkNoOlderServer(root) },
	})
	if err != nil {
		return nil, err
	}
	n.Reader = reading.New(root, n.Store)
	n.Reader.Columns = column.Set{Fallback: n.config.FallbackCharset}
	return n, nil
}

// CheckOwner refuses a root that belongs to another user. A command run by the wrong
// user, such as the superuser, would leave files that the node cannot use.
func CheckOwner(root string) error {
	info, err := os.Stat(filepath.Join(root, "lock"))
	shutOut := errors.Is(err, fs.ErrPermission)
	if err != nil {
		info, err = os.Stat(root)
	}
	if err != nil {
		return nil //nolint:nilerr // a new root, or a failure that the next step reports better
	}
	owner := int(info.Sys().(*syscall.Stat_t).Uid)
	if owner == os.Geteuid() || info.IsDir() && os.Geteuid() != 0 && !shutOut {
		return nil
	}
	name := "#" + strconv.Itoa(owner)
	if known, err := user.LookupId(name[1:]); err == nil {
		name = known.Username
	}
	return fault.Config.Errorf("%s belongs to the user %s; run this as that user: sudo -u %[2]s echonntp ...", root, name)
}

// Close closes the node.
func (n *Node) Close() error {
	n.hooks.Wait()
	return n.Store.Close()
}

// Config returns the configuration, read again if the file has changed. If the
// changed file has an error, Config logs the error and keeps the last good configuration.
func (n *Node) Config() *config.Config {
	info, err := os.Stat(config.Path(n.Root))
	n.mu.Lock()
	defer n.mu.Unlock()
	if old := n.configFile; err == nil && (old == nil || !os.SameFile(info, old) || !info.ModTime().Equal(old.ModTime()) || info.Size() != old.Size()) {
		n.configFile = info
		if fresh, err := config.Load(n.Root); err == nil {
			if fresh.Listen != n.config.Listen || fresh.Cache != n.config.Cache {
				n.Log.Warn("[listen] or [cache] has changed in config.toml, which takes effect when serve is started again")
			}
			n.config = fresh
		} else {
			n.Log.Error("keeping the previous configuration", "error", err)
		}
	}
	return n.config
}

// CopiesIn returns the finder of a group's copies.
func (n *Node) CopiesIn(group store.Folder) copies.Group {
	return copies.Group{Store: n.Store, Reader: n.Reader, Folder: group}
}

// InRoot returns a configured path, which may be relative to the root.
func (n *Node) InRoot(path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(n.Root, path)
}

// IsRoot reports whether a directory has been made a root.
func IsRoot(dir string) bool {
	return slices.ContainsFunc([]string{"config.toml", "groups", "users"}, func(name string) bool { return disk.Exists(filepath.Join(dir, name)) })
}

// checkLinks refuses a root with a link to an unmounted disk, since that part of the root would look empty.
func checkLinks(root string) error {
	for _, name := range []string{"groups", "users", "outbox", "gateways"} {
		path := filepath.Join(root, name)
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) && disk.Exists(path) {
			return fault.Temporary.Errorf("%s is a link to nothing; mount its disk, or remove the link", path)
		}
	}
	return nil
}

// Visit opens the groups of a root that belongs to another user.
func Visit(root string) (*reading.Reader, error) {
	root, err := filepath.Abs(root)
	if err != nil {
		return nil, err
	}
	visitor, err := store.Visit(root)
	if errors.Is(err, fs.ErrPermission) {
		return nil, fault.Config.Errorf("%w; or, to read its groups, join the Unix group that it has", CheckOwner(root))
	}
	return reading.New(root, visitor), err
}

// checkNoOlderServer refuses to migrate a root while an older server still writes to it in the old format.
func checkNoOlderServer(root string) error {
	if servelock.IsHeld(root) {
		return fault.Temporary.Errorf(`an older "echonntp serve" is running on %s; restart it with this release`, root)
	}
	return nil
}
