// Package fakenet is a small network with mailboxes, for in-process tests of the gateway packages.
// Its host is here.test. The list "general" takes posts from subscribers, and the list "open" from anyone.
package fakenet

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"echonntp/internal/admin"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/gateway/mailhost"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/config"
	"echonntp/internal/node/notes"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
	"echonntp/store"
)

// Net is a node with an open gateway to the fake network, and is that gateway's driver.
type Net struct {
	*gateway.Gateway
	// Failures has the error that Send gives for a recipient.
	Failures map[string]error
	// Settings may be changed while no other goroutine uses the gateway.
	Settings gateway.Settings

	t     *testing.T
	mu    sync.Mutex
	sent  []string
	tries int
}

// Open makes a node whose owner is the account "owner", and opens the gateway.
func Open(t *testing.T) *Net {
	t.Helper()
	return OpenWith(t, "")
}

// OpenWith is Open with some lines in the local area's table.
func OpenWith(t *testing.T, area string) *Net {
	t.Helper()
	root := t.TempDir()
	settings := fmt.Sprintf("node_id = %q\n[area.local]\n", strings.Repeat("A", len(fixture.Sender))) + area
	fixture.OK(t, os.WriteFile(filepath.Join(root, "config.toml"), []byte(settings), disk.Private))
	n := fixture.Must(node.Open(root, node.Options{}))
	t.Cleanup(func() { _ = n.Close() })
	f := &Net{t: t, Failures: map[string]error{}, Settings: gateway.Settings{
		On: true, Host: "here.test", Listen: "1234",
		Lists: []config.List{{Mailbox: "general", Group: "local.general"}, {Mailbox: "open", Group: "local.open", Posters: "anyone"}},
	}}
	f.Gateway = fixture.Must(gateway.Open(n, gateway.Network{
		Rules:    naming.Rules{Name: "fake", Title: "Fake", Scheme: "fake:", IsMailbox: regexp.MustCompile(`^\w+$`).MatchString},
		Settings: func(*gateway.Config) gateway.Settings { return f.Settings },
		Open:     func(*gateway.Gateway) (gateway.Driver, error) { return f, nil },
	}))
	f.AddAccount("owner")
	return f
}

// Check finds nothing.
func (*Net) Check() []gateway.Finding { return nil }

// Serve takes no connections.
func (*Net) Serve(ctx context.Context, _ net.Listener) error {
	<-ctx.Done()
	return nil
}

// Prepare accepts every letter.
func (*Net) Prepare(*letter.Outgoing) error { return nil }

// Forward keeps a post's text and files.
func (*Net) Forward(_ *list.List, post gateway.Message) (*letter.Outgoing, []gateway.Note, error) {
	return &letter.Outgoing{Text: string(post.Text), Files: post.Files}, nil, nil
}

// Send keeps a line for Sent, unless Failures has the recipient.
func (f *Net) Send(_ context.Context, out *letter.Delivery) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.tries++
	if err := f.Failures[out.To]; err != nil {
		return err
	}
	line := out.To + ": " + strings.TrimSpace(cmp.Or(out.Subject, out.Text))
	if len(out.Recipients) > 1 {
		line += fmt.Sprint(" ", out.Recipients)
	}
	f.sent = append(f.sent, line)
	return nil
}

// Tries returns how often Send was called.
func (f *Net) Tries() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.tries
}

// Sent returns "RECIPIENT: SUBJECT OR TEXT" for each letter that was sent, sorted and joined by "; ".
// A letter that names several recipients also shows them.
func (f *Net) Sent() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return strings.Join(slices.Sorted(slices.Values(f.sent)), "; ")
}

// Flush sends what is queued, and returns Sent.
func (f *Net) Flush() string {
	outbox := letter.NewOutbox(f.Gateway, list.NewSet(f.Gateway))
	for _, host := range f.Queues.Names() {
		outbox.Flush(f.t.Context(), host)
	}
	return f.Sent()
}

// Watch runs the store's watcher until the test ends. Without the watcher, a commit wakes no goroutine.
func (f *Net) Watch() {
	var running sync.WaitGroup
	f.t.Cleanup(running.Wait)
	caughtUp := make(chan struct{})
	running.Go(func() { f.Node.Store.Watch(f.t.Context(), f.Log, func() { close(caughtUp) }) })
	<-caughtUp
}

// Networks returns the node's list of networks.
func (f *Net) Networks() []gateway.Network { return []gateway.Network{f.Network} }

// General returns the list that takes posts only from subscribers.
func (f *Net) General() *list.List { return list.NewSet(f.Gateway).Get("general") }

// At reads an address.
func (f *Net) At(address string) naming.Address { return fixture.Must(f.ParseAddress(address)) }

// Subscribe adds addresses to General.
func (f *Net) Subscribe(addresses ...string) {
	for _, address := range addresses {
		fixture.OK(f.t, list.NewSet(f.Gateway).Subscribe("general", address))
	}
}

// Post has a message from another node arrive in General's group, and returns its msgid.
func (f *Net) Post(text string, fields ...string) string {
	return f.Receive(fixture.Envelope(fixture.Message("general", text, fields...)))
}

// Receive has an envelope arrive, and returns its msgid.
func (f *Net) Receive(packed string) string {
	return fixture.Must(f.Node.Receive(strings.NewReader(packed), node.Arrival{Area: "local"})).MsgID
}

// RemovePost removes a post, as the owner does.
func (f *Net) RemovePost(msgid string) {
	fixture.Must(f.moderator().Remove(f.t.Context(), []string{msgid}))
}

// RemoveGroup removes a group, as the owner does.
func (f *Net) RemoveGroup(group store.Folder) {
	fixture.OK(f.t, f.moderator().RemoveGroup(f.t.Context(), group, func(int, int) {}))
}

// MakeReadOnly closes a group to all but the owner.
func (f *Net) MakeReadOnly(group store.Folder) {
	fixture.OK(f.t, config.EditGroup(f.Node.Disk, f.Node.Root, group.Name, func(s *config.GroupSettings) { s.ReadOnly = true }))
}

// AddAccount adds an account.
func (f *Net) AddAccount(name string) {
	fixture.Must(admin.Members{Node: f.Node, Networks: f.Networks()}.Add(account.Account{Name: name}))
}

// Inbox returns the mail files in an account's INBOX.
func (f *Net) Inbox(name string) (mails []string) {
	fixture.OK(f.t, filepath.WalkDir(filepath.Join(f.Node.Accounts.Dir, name), func(path string, entry fs.DirEntry, err error) error {
		if dir := filepath.Base(filepath.Dir(path)); err == nil && !entry.IsDir() && (dir == "new" || dir == "cur") {
			mails = append(mails, string(fixture.Must(os.ReadFile(path))))
		}
		return err
	}))
	return mails
}

// Journal returns the notes of one of the gateway's spaces as they are stored.
func (f *Net) Journal(space string) string {
	return strings.TrimPrefix(fmt.Sprintf("%q", fixture.Must(f.Node.Store.Notes(f.StoredName(space)))), "map")
}

// Sweep deletes the notes that are no longer needed, of the fake network and of more lifetimes.
func (f *Net) Sweep(more ...gateway.Lifetime) {
	sweeper := notes.Sweeper{
		Store: f.Node.Store, Now: time.Now(), IsUnsent: func(string) bool { return false },
		HasAccount: func(name string) bool { return disk.Exists(filepath.Join(f.Node.Accounts.Dir, name)) },
	}
	fixture.OK(f.t, sweeper.Sweep(f.t.Context(), slices.Concat(mailhost.Lifetimes(f.Node, f.Networks()), f.Lifetimes(more...))...))
}

// CheckSweep sets notes as they are stored, each given as a space, a name and a value. It checks
// that a sweep deletes just the notes whose name has "gone" in it.
func (f *Net) CheckSweep(lifetimes func(*gateway.Gateway) []gateway.Lifetime, stored [][3]string) {
	t := f.t
	t.Helper()
	for _, note := range stored {
		fixture.OK(t, f.SetNotes(gateway.Note{Space: note[0], Name: note[1], Value: note[2]}))
	}
	f.Sweep(lifetimes(f.Gateway)...)
	f.Sweep(lifetimes(f.Gateway)...) // for the notes that go with another note of their own space
	for _, note := range stored {
		if isKept := fixture.Must(f.Note(note[0], note[1])) != ""; isKept == strings.Contains(note[1], "gone") {
			t.Errorf("the sweep kept the note %q: %v, want the opposite", note, isKept)
		}
	}
}

func (f *Net) moderator() admin.Moderator {
	return admin.Moderator{Node: f.Node, Networks: f.Networks()}
}
