package mailhost_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"echonntp/convert"
	"echonntp/internal/admin"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/gateway/mailhost"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/queue"
	"echonntp/internal/sys/certs"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
	"echonntp/store"
)

// site is a node that runs a network's real driver on loopback. It has the owner ann, the account bob,
// and the list general. Nothing leaves its queues until the test calls flush.
type site struct {
	*gateway.Gateway
	t        *testing.T
	network  network
	settings string // the rest of config.toml
	log      *rig.Buffer

	// fault, if set, can fail a letter before the driver gets it.
	fault func(*letter.Delivery) error
}

// faultyDriver lets a site's fault stand for the line between two hosts.
type faultyDriver struct {
	mailhost.Driver
	site *site
}

func (d faultyDriver) Send(ctx context.Context, out *letter.Delivery) error {
	if d.site.fault != nil {
		if err := d.site.fault(out); err != nil {
			return err
		}
	}
	return d.Driver.Send(ctx, out)
}

// newSites returns a.test and b.test. The hosts table leads all of their names to loopback.
func newSites(t *testing.T, n network) (a, b *site) {
	dir := t.TempDir()
	ca := filepath.Join(dir, "ca.pem")
	fixture.OK(t, certs.Create(disk.Disk{}, ca, x509.Certificate{Subject: pkix.Name{CommonName: "CA"}, IsCA: true, KeyUsage: x509.KeyUsageCertSign}, nil))
	authority := fixture.Must(tls.LoadX509KeyPair(ca, ca))
	listeners, hosts := map[string]net.Listener{}, fmt.Sprintf("[%s.hosts]\n", n.Name)
	for _, domain := range []string{"a.test", "b.test"} {
		listeners[domain] = fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
		t.Cleanup(func() { _ = listeners[domain].Close() })
		names := slices.Compact([]string{domain, n.hostPrefix + domain})
		fixture.OK(t, certs.Create(disk.Disk{}, filepath.Join(dir, domain), x509.Certificate{DNSNames: names}, &authority))
		for _, name := range names {
			hosts += fmt.Sprintf("%q = %q\n", name, listeners[domain].Addr())
		}
	}
	open := func(domain string) *site {
		table := strings.NewReplacer("DOMAIN", domain, "CERTIFICATE", filepath.Join(dir, domain), "AUTHORITY", ca).Replace(n.table)
		settings := fmt.Sprintf("%s\n[[%s.list]]\nmailbox = 'general'\ngroup = 'local.general'\n%s", table, n.Name, hosts)
		s := &site{t: t, network: n, settings: settings, log: new(rig.Buffer)}
		s.start(listeners[domain])
		return s
	}
	return open("a.test"), open("b.test")
}

func (s *site) start(listener net.Listener) {
	t, root := s.t, s.t.TempDir()
	s.writeConfig(root, "")
	n := fixture.Must(node.Open(root, node.Options{Log: slog.New(slog.NewTextHandler(s.log, nil))}))
	var serving sync.WaitGroup
	t.Cleanup(func() {
		serving.Wait()
		fixture.OK(t, n.Close())
		if t.Failed() {
			t.Logf("the log of %s:\n%.4000s", listener.Addr(), s.log)
		}
	})
	for _, name := range []string{"ann", "bob"} {
		fixture.Must(admin.Members{Node: n}.Add(account.Account{Name: name}))
	}
	s.Gateway = fixture.Must(gateway.Open(n, s.network.Network))
	s.Listening = listener.Addr().String()
	if starter, ok := s.Driver.(mailhost.Starter); ok {
		fixture.OK(t, starter.Start())
	}
	driver := s.Driver.(mailhost.Driver)
	s.Driver = faultyDriver{driver, s}
	serving.Go(func() { _ = driver.Serve(t.Context(), listener) }) // a test that gets no letter fails anyway
}

func (s *site) writeConfig(root, keys string) {
	text := fmt.Sprintf("node_id = %q\n%s\narea.local = {}\n[%s]\n%s", strings.Repeat("A", len(fixture.Sender)), keyIn(keys, "limits."), s.network.Name, keyIn(keys, "letters_")+"\n"+s.settings)
	fixture.OK(s.t, disk.Disk{}.WriteFile(filepath.Join(root, "config.toml"), []byte(text), disk.Private))
}

func keyIn(line, prefix string) string {
	if strings.HasPrefix(line, prefix) {
		return line
	}
	return ""
}

// set gives the running site one key of [limits], or the network's letters_per_minute.
func (s *site) set(line string) { s.writeConfig(s.Node.Root, line) }

// mailTo returns one of the site's mailboxes as a mail program writes to it.
func (s *site) mailTo(mailbox string) string { return s.ForMail(s.Mailboxes.Address(mailbox)) }

// write queues a mail from ann.
func (s *site) write(mail string) {
	s.t.Helper()
	spool := s.NewSpool()
	defer spool.Close()
	parsed := fixture.Must(convert.ParsePost(strings.NewReader(mail), convert.PostOptions{Spool: spool, Limits: s.Config().Limits.ForEnvelopes()}))
	post := node.Post{Account: "ann", ClientID: parsed.MessageID, Ancestors: parsed.Ancestors, Shown: parsed.Shown}
	post.Subject, post.Text, post.Attachments = parsed.Subject, parsed.Text, parsed.Attachments
	fixture.OK(s.t, letter.PrivateMail{Node: s.Node, Networks: []gateway.Network{s.Network}}.Send(post, parsed.Recipients))
}

// send writes a mail to one address, and flushes.
func (s *site) send(to, subject, text string, fields ...string) {
	s.t.Helper()
	s.write(strings.Join(append(fields, "To: "+to, "Subject: "+subject), "\n") + "\n\n" + text + "\n")
	s.flush()
}

func (s *site) general() *list.List { return list.NewSet(s.Gateway).Get("general") }

// subscribe puts mailboxes of another site on the list.
func (s *site) subscribe(other *site, mailboxes ...string) {
	for _, mailbox := range mailboxes {
		fixture.OK(s.t, list.NewSet(s.Gateway).Subscribe("general", other.mailTo(mailbox)))
	}
}

// post has a message arrive in the list's group, and queues it for the subscribers.
func (s *site) post(message string, attachments ...string) {
	fixture.Must(s.Node.Receive(strings.NewReader(fixture.Envelope(message, attachments...)), node.Arrival{Area: "local"}))
	fixture.OK(s.t, s.general().Forward(s.t.Context()))
}

// posts returns how many messages the list's group has.
func (s *site) posts() int { return fixture.Must(s.general().Listing()).Len() }

// flush sends the letters that are due.
func (s *site) flush() {
	outbox := letter.NewOutbox(s.Gateway, list.NewSet(s.Gateway))
	for _, host := range s.Queues.Names() {
		outbox.Flush(s.t.Context(), host)
	}
}

func (s *site) queued() (items []queue.Item) {
	for _, host := range s.Queues.Names() {
		items = append(items, fixture.Must(s.Queues.Get(host).Items())...)
	}
	return items
}

// queuedAt returns a queued letter. The oldest is at 0.
func (s *site) queuedAt(position int) queue.Item {
	s.t.Helper()
	items := s.queued()
	if len(items) <= position {
		s.t.Fatalf("%d letters are queued, want %d or more", len(items), position+1)
	}
	return items[position]
}

// retryAfter makes every queued letter due, as after some failed attempts, and flushes.
func (s *site) retryAfter(attempts int) {
	state := map[string]queue.Item{}
	for _, item := range s.queued() {
		state[item.Name] = queue.Item{Attempts: attempts, Noticed: item.Noticed}
	}
	s.setRetries(state)
	s.flush()
}

func (s *site) setRetries(state map[string]queue.Item) {
	for _, host := range s.Queues.Names() {
		fixture.OK(s.t, os.WriteFile(filepath.Join(s.Queues.Get(host).Dir, ".retry"), fixture.Must(json.Marshal(state)), disk.Private))
	}
}

// mails returns the mails in an account's INBOX that have some text, in the order of their arrival.
func (s *site) mails(name, text string) (mails []string) {
	inbox := fixture.Must(s.Node.Inbox(name))
	for _, entry := range fixture.Must(s.Node.Store.List(inbox, store.Viewer{})).All() {
		file := fixture.Must(s.Node.Store.ReadMessage(inbox, entry))
		mail := string(fixture.Must(io.ReadAll(file)))
		fixture.OK(s.t, file.Close())
		if strings.Contains(mail, text) {
			mails = append(mails, mail)
		}
	}
	return mails
}

// await returns the first mail with some text, since in some networks a letter is fetched after it was sent.
func (s *site) await(name, text string) string {
	s.t.Helper()
	fixture.Eventually(s.t, name+" has a mail with "+text, func() bool { return len(s.mails(name, text)) > 0 })
	return s.mails(name, text)[0]
}

func (s *site) awaitLog(text string) {
	s.t.Helper()
	fixture.Eventually(s.t, "the log has "+text, func() bool { return strings.Contains(s.log.String(), text) })
}
