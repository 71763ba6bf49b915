// Package mailhttps makes the node a Mail/HTTPS agent for its domain, and a client for its own addresses.
// Groups are broadcast as lists, followed addresses come into groups, and accounts have private mail.
// Guests use the agent from a client of their own.
package mailhttps

import (
	"cmp"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/gateway/mailhost"
	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/gateway/peer"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

const (
	// lifetime is how long a private letter waits for its readers.
	lifetime = 7 * 24 * time.Hour
	// slowestRate, in bytes a second, bounds the time of a transfer.
	slowestRate = 5000

	keysExtension = ".json"
)

// Network describes Mail/HTTPS to the package gateway.
func Network() gateway.Network {
	return gateway.Network{
		Rules: naming.Rules{Name: "mailhttps", Title: "Mail/HTTPS", Scheme: "mailhttps:", IsMailbox: codec.IsLocalPart},
		Notes: lifetimes, ReadersFetch: true,
		Settings: func(c *gateway.Config) gateway.Settings {
			m := c.MailHTTPS
			return gateway.Settings{
				On: m.Domain != "" || len(m.Lists)+len(m.Follows) > 0, Host: m.Domain, HostKey: "domain", Listen: m.Listen, Lists: m.Lists, Hosts: m.Hosts,
				Certificate: m.Certificate, Key: m.Key, CA: m.CA, AllowPrivate: m.AllowPrivate, PerMinute: m.LettersPerMinute,
			}
		},
		HasName: func(g *gateway.Gateway, name string) bool { return guestOf(g, name).exists() },
		Open:    open,
	}
}

// Agent is the node's side of Mail/HTTPS.
type Agent struct {
	*gateway.Gateway
	lists   list.Set
	inbox   letter.Inbox
	dialer  peer.Dialer
	limiter *peer.Limiter

	name       string
	follows    []follow
	broadcasts map[string]*list.Window[*broadcast] // by list

	server *tls.Config // nil behind a reverse proxy
	client *client
	poller *poller
	passed passed
	intake *peer.Intake // for the connections that we take and those that we make
	// Anyone can make keys, so the nonces that open nothing must not push out those that do.
	nonces, strangersNonces *nonces

	arriving map[naming.Address]int64 // the bytes of each guest's uploads under way, guarded by shelving

	shelving  sync.Mutex // for looking at a shelf and then adding to it
	notifying sync.Mutex // likewise for a guest's notifications
}

var _ mailhost.Driver = (*Agent)(nil)

// follow is an address whose broadcasts go into a group.
type follow struct {
	gateway.Link
	address naming.Address
}

func open(g *gateway.Gateway) (gateway.Driver, error) {
	settings := g.Config().MailHTTPS
	a := &Agent{
		Gateway: g, lists: list.NewSet(g), inbox: letter.NewInbox(g), dialer: peer.NewDialer(g), limiter: peer.NewLimiter(g),
		name: strings.ToLower(cmp.Or(settings.Agent, "mail."+g.Host())), broadcasts: map[string]*list.Window[*broadcast]{},
	}
	if !naming.IsHostName(a.name) {
		return nil, fault.Config.Errorf(`mailhttps.agent must be a host name such as "mail.example.org", without https:// or a port`)
	}
	for _, followed := range settings.Follows {
		address, err := a.parse(followed.Address)
		if err != nil {
			return nil, fault.Config.Errorf("mailhttps.follow: %w", err)
		}
		link, err := g.Link(address.Key(), followed.Group)
		if err != nil {
			return nil, err
		}
		a.follows = append(a.follows, follow{link, address})
	}
	for _, mailingList := range a.lists.All() {
		a.broadcasts[mailingList.Address.Mailbox] = list.NewWindow(mailingList, broadcastFor, func(post gateway.Message, root string) *broadcast {
			return a.describe(mailingList.Address, post, root)
		})
	}
	return a, nil
}

// parse reads an address, whose case makes no difference.
func (a *Agent) parse(text string) (naming.Address, error) {
	return a.ParseAddress(strings.ToLower(strings.TrimSpace(text)))
}

// names returns the host names under which the agent is reached.
func (a *Agent) names() []string { return []string{a.name, "mail." + a.Host(), a.Host()} }

func (a *Agent) stall() time.Duration { return time.Duration(a.Config().Limits.Stall) }

// timeFor returns how long a transfer of some bytes may take.
func (a *Agent) timeFor(size int64) time.Duration {
	return a.stall() + time.Duration(max(size, 0)/slowestRate)*time.Second
}

func (a *Agent) isBehindProxy() bool {
	settings := a.Config().MailHTTPS
	host, _, _ := net.SplitHostPort(settings.Listen)
	ip, _ := netip.ParseAddr(host)
	return settings.Certificate == "" && settings.Key == "" && (host == "localhost" || ip.IsLoopback())
}

// Start loads the certificates.
func (a *Agent) Start() error {
	roots, err := peer.Roots(a.Gateway)
	if err != nil {
		return err
	}
	a.arriving = map[naming.Address]int64{}
	a.intake = peer.NewIntake(a.Log, heldPerByte)
	a.client, a.poller = newClient(a, roots), newPoller(a)
	a.nonces, a.strangersNonces = loadNonces(a.Dir("nonces")), loadNonces(a.Dir("nonces-of-strangers"))
	if a.isBehindProxy() {
		return nil
	}
	a.server, err = peer.ServerTLS(a.Gateway)
	if err != nil {
		return fmt.Errorf("%w; behind a reverse proxy, listen on 127.0.0.1 instead", err)
	}
	return nil
}

// Check tests the certificate, the keys and the guests, and reports the followed addresses that cannot be fetched.
func (a *Agent) Check() (findings []gateway.Finding) {
	if !a.isBehindProxy() {
		findings = slices.Concat(peer.CheckCertificate(a.Gateway, a.name), peer.CheckExpiry(a.Gateway))
	} else if _, err := peer.Roots(a.Gateway); err != nil {
		findings = append(findings, gateway.Finding{Problem: err.Error(), Cure: "correct config.toml"})
	}
	findings = slices.Concat(findings, a.checkKeys(), a.checkGuests())
	for _, followed := range a.follows {
		if failure, _ := failingNotes(a.Gateway).Get(a, followed.address.Key()); failure != "" { // the store's own check reports a failure
			findings = append(findings, gateway.Finding{
				Problem: fmt.Sprintf("the broadcasts of %s could not be fetched: %s", followed.address, failure),
				Cure:    "correct its [[mailhttps.follow]] if the address is wrong; serve keeps trying",
			})
		}
	}
	return findings
}

// keysOf returns a mailbox's keys, which are made on first use.
func (a *Agent) keysOf(mailbox mailboxes.Mailbox) (codec.Keys, error) {
	path, err := a.Mailboxes.KeyFile(mailbox, keysExtension, func(path string) error { return a.writeKeys(path, codec.NewKeys()) })
	if err != nil {
		return codec.Keys{}, err
	}
	return readKeys(path)
}

func readKeys(path string) (codec.Keys, error) {
	raw, err := os.ReadFile(path)
	if err != nil {
		return codec.Keys{}, err
	}
	keys, err := codec.ParseKeys(raw)
	if err != nil {
		return keys, fmt.Errorf("%s is damaged: %w", path, err)
	}
	return keys, nil
}

func (a *Agent) writeKeys(path string, keys codec.Keys) error {
	raw, _ := json.Marshal(keys) // bytes and a date
	return a.Disk.WriteFile(path, append(raw, '\n'), disk.Private)
}

// namesIn returns the files of a directory that may not exist yet, without those being written.
func namesIn(dir string) (entries []fs.FileInfo) {
	all, _ := os.ReadDir(dir)
	for _, entry := range all {
		if info, err := entry.Info(); err == nil && !disk.IsTemp(entry.Name()) {
			entries = append(entries, info)
		}
	}
	return entries
}

func touch(path string) error { return os.Chtimes(path, time.Now(), time.Now()) }
