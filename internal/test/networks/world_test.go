// Package networks joins a few nodes at random, by areas, FidoNet links and the lists of every
// network. It checks that each post is once on each node that it can reach, and that traffic stops.
package networks

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"echonntp/convert"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/fmsg"
	"echonntp/internal/gateway/ftn"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/gateway/mailhost"
	"echonntp/internal/gateway/mailhttps"
	"echonntp/internal/gateway/misfin"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/node"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
	"echonntp/store"
)

// way carries posts from one site to another. An area and a FidoNet link also carry posts back.
type way struct {
	network  string // or "area"
	from, to int
}

func (w way) isTwoWay() bool { return w.network == "area" || w.network == "ftn" }

// hostPrefixes has what stands before a domain in the name of its host, for each network with lists.
func hostPrefixes() map[string]string {
	return map[string]string{"misfin": "", "fmsg": "fmsg.", "mailhttps": "mail."}
}

type site struct {
	*inprocess.Node
	index     int
	area      string
	group     store.Folder
	listeners map[string]net.Listener
	gateways  map[string]*gateway.Gateway
	received  int // how many of its area's envelopes the site has had
}

func domainOf(index int) string { return fmt.Sprintf("site%d.example", index) }

// world is some sites and the ways between them. Only Mail/HTTPS moves posts by itself; steps move the rest.
type world struct {
	t     *testing.T
	ways  []way
	sites []*site
	dir   string
	areas map[string][]string // the envelopes that were sent in each area, in order
}

func newWorld(t *testing.T, size int, ways []way) *world {
	w := &world{t: t, ways: ways, dir: t.TempDir(), areas: map[string][]string{}}
	for i := range size {
		s := &site{index: i, area: fmt.Sprint("area", i), listeners: map[string]net.Listener{}, gateways: map[string]*gateway.Gateway{}}
		for network := range hostPrefixes() {
			listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
			t.Cleanup(func() { _ = listener.Close() })
			s.listeners[network] = listener
		}
		w.sites = append(w.sites, s)
	}
	for _, way := range w.waysOf("area") {
		merged := w.sites[way.to].area
		for _, s := range w.sites {
			if s.area == merged {
				s.area = w.sites[way.from].area
			}
		}
	}
	authorities := map[string]*rig.Network{}
	for network, prefix := range hostPrefixes() {
		authorities[network] = rig.NewNetwork(t, network, prefix)
	}
	for _, s := range w.sites {
		w.open(s, authorities)
	}
	return w
}

func (w *world) waysOf(network string) []way {
	return slices.DeleteFunc(slices.Clone(w.ways), func(way way) bool { return way.network != network })
}

func (w *world) open(s *site, authorities map[string]*rig.Network) {
	areaID := strings.ToUpper(s.area) + strings.Repeat("A", len(fixture.Sender)-len(s.area))
	settings := fmt.Sprintf("node_id = %q\n[area.%s]\nid = %q\ncommand = ['true']\n", strings.Repeat(string(rune('A'+s.index)), 51)+"A", s.area, areaID)
	for network, authority := range authorities {
		settings += w.listSettings(s, network, authority)
	}
	s.Node = inprocess.NewNodeWith(w.t, settings+w.ftnSettings(s))
	s.group = fixture.Must(s.Node.Node.AddGroup(s.area, "general"))
	for _, network := range []gateway.Network{ftn.Network(), misfin.Network(), fmsg.Network(), mailhttps.Network()} {
		if !network.IsOn(s.Node.Node) {
			continue
		}
		g := fixture.Must(gateway.Open(s.Node.Node, network))
		s.gateways[g.Name] = g
		driver, hasLists := g.Driver.(mailhost.Driver)
		if !hasLists {
			w.scan(s)
			continue
		}
		if starter, ok := driver.(mailhost.Starter); ok {
			fixture.OK(w.t, starter.Start())
		}
		g.Listening = s.listeners[g.Name].Addr().String()
		s.Go(func(ctx context.Context) error { return driver.Serve(ctx, s.listeners[g.Name]) })
		for _, way := range w.waysOf(g.Name) {
			if way.from == s.index {
				fixture.OK(w.t, list.NewSet(g).Subscribe("general", "general@"+domainOf(way.to)))
			}
		}
	}
}

func (w *world) listSettings(s *site, network string, authority *rig.Network) string {
	domain := domainOf(s.index)
	text := fmt.Sprintf("[%s]\nlisten = %q\nletters_per_minute = 100000\n", network, s.listeners[network].Addr())
	if network == "misfin" {
		text += fmt.Sprintf("hostname = %q\n", domain)
	} else {
		certificate := authority.Certificate(domain)
		text += fmt.Sprintf("domain = %q\ncertificate = %q\nkey = %[2]q\nca = %q\n", domain, certificate, filepath.Join(filepath.Dir(certificate), "ca.pem"))
	}
	if network == "mailhttps" {
		text += "poll = '30ms'\n"
		for _, way := range w.waysOf(network) {
			if way.to == s.index {
				text += fmt.Sprintf("[[mailhttps.follow]]\naddress = 'general@%s'\ngroup = '%s.general'\n", domainOf(way.from), s.area)
			}
		}
	}
	text += fmt.Sprintf("[[%s.list]]\nmailbox = 'general'\ngroup = '%s.general'\nposters = 'anyone'\n[%[1]s.hosts]\n", network, s.area)
	for _, other := range w.sites {
		// Mail/HTTPS asks both names, and no name may reach DNS.
		for _, prefix := range slices.Compact([]string{hostPrefixes()[network], ""}) {
			text += fmt.Sprintf("%q = %q\n", prefix+domainOf(other.index), other.listeners[network].Addr())
		}
	}
	return text
}

func (w *world) ftnDir(index int, name string) string {
	dir := filepath.Join(w.dir, fmt.Sprint(name, index))
	fixture.OK(w.t, os.MkdirAll(dir, 0o700))
	return dir
}

// ftnSettings gives each FidoNet link an echo of its own.
func (w *world) ftnSettings(s *site) (text string) {
	for _, way := range w.waysOf("ftn") {
		if way.from == s.index || way.to == s.index {
			text += fmt.Sprintf("[[ftn.link]]\naddress = '2:1/%d'\nechoes = { ECHO%d%d = '%s.general' }\n", 1+way.from+way.to-s.index, way.from, way.to, s.area)
		}
	}
	if text == "" {
		return ""
	}
	return fmt.Sprintf("[ftn]\naddress = '2:1/%d'\ninbound = %q\noutbound = %q\n", 1+s.index, w.ftnDir(s.index, "in"), w.ftnDir(s.index, "out")) + text
}

// reach returns the sites that a post from one site can reach.
func (w *world) reach(start int) map[int]bool {
	reached := map[int]bool{start: true}
	for range w.sites {
		for _, way := range w.ways {
			reached[way.to] = reached[way.to] || reached[way.from]
			reached[way.from] = reached[way.from] || reached[way.to] && way.isTwoWay()
		}
	}
	return reached
}

// steps returns all that can move posts. A step reports whether it moved any.
func (w *world) steps() (steps []func() bool) {
	for _, s := range w.sites {
		steps = append(steps, func() bool { return w.exchangeInArea(s) })
		for _, network := range []string{"misfin", "fmsg"} {
			steps = append(steps, func() bool { return w.forward(s.gateways[network]) })
		}
		if s.gateways["ftn"] != nil {
			steps = append(steps, func() bool { return w.scan(s) }, func() bool { return w.toss(s) })
		}
	}
	return steps
}

// exchangeInArea does NNCP's work for a site.
func (w *world) exchangeInArea(s *site) (hasMoved bool) {
	for _, post := range s.posts() {
		path := filepath.Join(s.Root, node.OutboxFile(s.area, post.ID))
		if disk.Exists(path) {
			w.areas[s.area] = append(w.areas[s.area], rig.ReadFile(path))
			fixture.OK(w.t, os.Remove(path))
		}
	}
	for _, packed := range w.areas[s.area][s.received:] {
		fixture.Must(s.Node.Node.Receive(strings.NewReader(packed), node.Arrival{Area: s.area}))
		s.received, hasMoved = s.received+1, true
	}
	return hasMoved
}

func (w *world) forward(g *gateway.Gateway) (hasMoved bool) {
	lists := list.NewSet(g)
	fixture.OK(w.t, lists.Get("general").Forward(w.t.Context()))
	for _, host := range g.Queues.Names() {
		hasMoved = hasMoved || len(fixture.Must(filepath.Glob(filepath.Join(g.Queues.Get(host).Dir, "*.json")))) > 0
		if retry := letter.NewOutbox(g, lists).Flush(w.t.Context(), host); !retry.IsZero() {
			w.t.Fatalf("%s did not take a letter from the %s list of %s", host, g.Name, g.Host())
		}
	}
	return hasMoved
}

// scan also does the work of a FidoNet mailer.
func (w *world) scan(s *site) bool {
	summary := fixture.Must(s.gateways["ftn"].Driver.(*ftn.Gateway).Scan(w.t.Context(), false, ""))
	for _, to := range w.sites {
		flow := filepath.Join(w.ftnDir(s.index, "out"), fmt.Sprintf("0001%04x.flo", 1+to.index))
		if !disk.Exists(flow) {
			continue
		}
		for line := range strings.Lines(rig.ReadFile(flow)) {
			inbound := w.ftnDir(to.index, "in")
			name := fmt.Sprintf("%08x.pkt", len(fixture.Must(os.ReadDir(inbound))))
			fixture.OK(w.t, os.Rename(strings.Trim(line, "^\n"), filepath.Join(inbound, name)))
		}
		fixture.OK(w.t, os.Remove(flow))
	}
	return summary.Sent > 0
}

func (w *world) toss(s *site) bool {
	hasPackets := len(fixture.Must(os.ReadDir(w.ftnDir(s.index, "in")))) > 0
	summary := fixture.Must(s.gateways["ftn"].Driver.(*ftn.Gateway).Toss(w.t.Context()))
	fixture.Equal(w.t, strings.Join(summary.SetAside, "; "), "")
	return hasPackets
}

// awaitBroadcasts waits until each follower has dealt with every broadcast, and returns how many posts the sites hold.
func (w *world) awaitBroadcasts() (total int) {
	fixture.Eventually(w.t, "the followers to catch up", func() bool {
		seen := 0
		for _, s := range w.sites {
			seen += len(fixture.Must(s.Store.Notes("gateway mailhttps seen")))
		}
		for _, way := range w.waysOf("mailhttps") {
			seen -= w.sites[way.from].count()
		}
		return seen == 0
	})
	for _, s := range w.sites {
		total += s.count()
	}
	return total
}

// settle runs the steps in random orders until nothing moves.
func (w *world) settle(random *rand.Rand) {
	steps := w.steps()
	for range 4 * len(w.sites) {
		before, hasMoved := w.awaitBroadcasts(), false
		for _, i := range random.Perm(len(steps)) {
			hasMoved = steps[i]() || hasMoved
		}
		if !hasMoved && w.awaitBroadcasts() == before {
			return
		}
	}
	w.t.Fatalf("traffic does not stop: the sites hold %d posts", w.awaitBroadcasts())
}

func (s *site) link() gateway.Link { return s.gateways["fmsg"].ListLinks["general"].Link }

func (s *site) count() int { return fixture.Must(s.link().Listing()).Len() }

func (s *site) posts() (posts []gateway.Message) {
	for _, entry := range fixture.Must(s.link().Listing()).All() {
		posts = append(posts, fixture.Must(s.link().Read(entry)))
	}
	return posts
}

// write publishes a post. With a network, the post comes from a stranger who wrote to the site's list there.
func (s *site) write(network, name, parent string) {
	draft := convert.Draft{From: convert.Author{Name: "Ann"}, Subject: "Beans", Text: "> quoted\n--- a rule\nThis is " + name + "\n"}
	if parent != "" {
		draft.Subject = "Re: Beans"
	}
	if network == "" {
		fixture.Must(s.Publish(node.Post{Draft: draft, Groups: []store.Folder{s.group}, Ancestors: []string{parent}}))
		return
	}
	link := list.NewSet(s.gateways[network]).Get("general").From(naming.Address{Mailbox: "ann", Host: "outside.example"})
	fixture.Must(link.Publish(gateway.Foreign{Draft: draft, ID: name, Parent: parent}))
}

func nameOf(post gateway.Message) string {
	_, rest, _ := strings.Cut(string(post.Text), "This is ")
	name, _, _ := strings.Cut(rest, "\n")
	return name
}

// threads returns "NAME<PARENT" for each post, sorted. The parent is the one that a reader finds from the References.
func (s *site) threads() string {
	names := map[string]string{}
	posts := s.posts()
	for _, post := range posts {
		names[convert.MessageID(post.ID)] = nameOf(post)
	}
	var lines []string
	for _, post := range posts {
		parent := ""
		for reference := range strings.FieldsSeq(store.ParseOverview(fixture.Must(s.Store.Overview(s.group.ID, post.Number))).References) {
			parent = cmp.Or(names[reference], parent)
		}
		lines = append(lines, nameOf(post)+"<"+parent)
	}
	slices.Sort(lines)
	return strings.Join(lines, " ")
}

// expect checks every site. written has the site at which each "NAME<PARENT" was written.
func (w *world) expect(written map[string]int) {
	w.t.Helper()
	for _, s := range w.sites {
		want := slices.DeleteFunc(slices.Sorted(maps.Keys(written)), func(post string) bool { return !w.reach(written[post])[s.index] })
		if got := s.threads(); got != strings.Join(want, " ") {
			w.t.Errorf("site %d has\n%s, want\n%s\nways: %v\nwritten: %v", s.index, got, strings.Join(want, " "), w.ways, written)
		}
	}
	for _, way := range w.ways {
		if way.isTwoWay() {
			continue
		}
		if !list.NewSet(w.sites[way.from].gateways[way.network]).Get("general").Has(naming.Address{Mailbox: "general", Host: domainOf(way.to)}) {
			w.t.Errorf("the subscriber of %v was dropped", way)
		}
	}
}
