// Package ftn links groups to FidoNet echomail areas. It reads packets from an
// inbound directory and writes them to a Binkley-style outbound; a mailer carries them.
package ftn

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/lazy"
)

var validArea = lazy.Regexp(`^[!-*,./-~][!-~]{0,63}$`)

// Gateway is a node's FidoNet gateway.
type Gateway struct {
	seam              *gateway.Gateway
	us                address
	inbound, outbound string
	links             []*link
}

// link is a FidoNet system that we exchange packets with.
type link struct {
	address     address
	password    string
	read, write charset
	flavour     string                  // the first letter of its file list's extension
	echoes      map[string]gateway.Link // by area, in upper case
}

// Summary is what a toss or a scan did.
type Summary struct {
	Published, Duplicates int
	Sent                  int      // messages packed for links
	SetAside              []string // the reasons
	Warnings              []gateway.Finding
}

// Network describes FidoNet to the package gateway. Its driver is a *Gateway.
func Network() gateway.Network {
	return gateway.Network{
		Rules: naming.Rules{Name: "ftn", Title: "FidoNet"},
		Open:  open, Notes: lifetimes,
		Settings: func(c *gateway.Config) gateway.Settings {
			return gateway.Settings{On: c.FTN.Address != "" || len(c.FTN.Links) > 0}
		},
	}
}

func open(seam *gateway.Gateway) (gateway.Driver, error) {
	settings := seam.Config().FTN
	us, ok := parseAddress(settings.Address)
	g := &Gateway{seam: seam, us: us, inbound: seam.Path(settings.Inbound), outbound: seam.Path(settings.Outbound)}
	if !ok || settings.Inbound == "" || settings.Outbound == "" || len(settings.Links) == 0 {
		return nil, fault.Config.Errorf(`config.toml needs an [ftn] table with an address such as "2:5020/2", inbound, outbound and an [[ftn.link]]; see docs/fidonet.md`)
	}
	groups := map[string]string{}
	for _, settings := range settings.Links {
		l, err := g.newLink(settings, groups)
		if fault.KindOf(err) == fault.Input {
			err = fault.Config.Errorf("ftn.link %q: %w", settings.Address, err)
		}
		if err != nil {
			return nil, err
		}
		g.links = append(g.links, l)
	}
	return g, nil
}

func (g *Gateway) newLink(settings gateway.FTNLink, groups map[string]string) (*link, error) {
	at, ok := parseAddress(settings.Address)
	l := &link{address: at, password: settings.Password, echoes: map[string]gateway.Link{}}
	l.flavour = map[string]string{"": "f", "normal": "f", "hold": "h", "direct": "d", "crash": "c", "immediate": "i"}[settings.Flavour]
	var charsetErr error
	l.write, charsetErr = findCharset(cmp.Or(settings.Charset, "UTF-8"))
	if settings.Charset != "" {
		l.read = l.write
	}
	switch {
	case !ok || at == g.us || g.linkAt(at) != nil:
		return nil, fault.Input.Errorf(`the address must be of the form "2:5020/1", and neither ours nor another link's`)
	case len(l.password) > maxPassword:
		return nil, fault.Input.Errorf("a packet's password has %d bytes at most", maxPassword)
	case l.flavour == "":
		return nil, fault.Input.Errorf("the flavour must be normal, hold, direct, crash or immediate")
	case charsetErr != nil:
		return nil, fault.Input.Errorf("%w", charsetErr)
	}
	for area, newsgroup := range settings.Echoes {
		area = strings.ToUpper(area)
		if !validArea().MatchString(area) || groups[area] != "" && groups[area] != newsgroup {
			return nil, fault.Input.Errorf("the echo %q must be one word of ASCII, and have the same group on every link", area)
		}
		groups[area] = newsgroup
		var err error
		if l.echoes[area], err = g.seam.Link(area, newsgroup); err != nil {
			return nil, err
		}
	}
	return l, nil
}

func (g *Gateway) linkAt(from address) *link {
	// A packet without zones is most likely from our own.
	for _, zone := range []uint16{cmp.Or(from.zone, g.us.zone), from.zone} {
		from.zone = zone
		if at := slices.IndexFunc(g.links, func(l *link) bool { return from.is(l.address) }); at >= 0 {
			return g.links[at]
		}
	}
	return nil
}

func (g *Gateway) linksWith(area string) []*link {
	return slices.DeleteFunc(slices.Clone(g.links), func(l *link) bool { return l.echoes[area].Place == "" })
}

func (l *link) areas() []string { return slices.Sorted(maps.Keys(l.echoes)) }

// parcel returns a packet for a link's queue.
func (g *Gateway) parcel(to *link, messages []message) gateway.Parcel {
	content := packet{from: g.us, to: to.address, password: to.password, messages: messages}.encode(time.Now().UTC())
	return gateway.Parcel{Queue: to.address.String(), Name: fmt.Sprintf("%.12x.pkt", sha256.Sum256(content)), Content: content}
}

// exclusively runs one toss or scan at a time, and then moves what is queued to the outbound.
func (g *Gateway) exclusively(ctx context.Context, work func() error) error {
	return g.seam.Exclusively(func() error {
		for _, l := range g.links {
			for _, echo := range l.echoes {
				if err := echo.Begin(l.address.String()); err != nil {
					return err
				}
			}
		}
		failures := []error{work()}
		for _, l := range g.links {
			if err := g.seam.Queues.Drain(ctx, l.address.String(), outbound{g, l}.Send); err != nil {
				failures = append(failures, fmt.Errorf("packets for %v wait for the next toss or scan: %w", l.address, err))
			}
		}
		return errors.Join(failures...)
	})
}

func (l *link) charsetFinding() gateway.Finding {
	return gateway.Finding{
		Problem: fmt.Sprintf("messages from %v had 8-bit text and no CHRS, and were read as CP437, which garbles Russian and others", l.address),
		Cure:    `set charset in that [[ftn.link]] to what its users write, such as "CP866", or "CP437" if that is right`,
	}
}

// Check tests the mailer's directories, and that no link's charset had to be guessed.
func (g *Gateway) Check() (findings []gateway.Finding) {
	const cure = "make the directory writable by the node's user, or correct config.toml"
	if err := unix.Access(g.inbound, unix.R_OK|unix.W_OK); err != nil {
		findings = append(findings, gateway.Finding{Problem: fmt.Sprintf("cannot use ftn.inbound, %s: %v", g.inbound, err), Cure: cure})
	}
	if err := unix.Access(g.outbound, unix.W_OK); err != nil && !errors.Is(err, fs.ErrNotExist) { // a scan makes it
		findings = append(findings, gateway.Finding{Problem: fmt.Sprintf("cannot use ftn.outbound, %s: %v", g.outbound, err), Cure: cure})
	}
	for _, l := range g.links {
		if then, _ := assumedNotes().Get(g.seam, l.address.String()); then == l.read.name+" " {
			findings = append(findings, l.charsetFinding())
		}
	}
	if g.inbound == g.outbound {
		findings = append(findings, gateway.Finding{Problem: "ftn.inbound is also ftn.outbound, so a toss takes our own packets", Cure: "give them a directory each"})
	}
	return findings
}
