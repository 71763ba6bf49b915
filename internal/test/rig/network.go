package rig

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/certs"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
)

// Network is hosts of fmsg or Mail/HTTPS on loopback, with one authority and one hosts table.
type Network struct {
	T     testing.TB
	Name  string // of its table in config.toml
	Roots *x509.CertPool

	prefix, dir string
	authority   tls.Certificate
	hosts       map[string]string
	sites       []*Site
}

// Site is a node in a Network. It has the accounts of AddAccounts, and local.general as the list general.
type Site struct {
	*Node
	*Server
	Domain, At string

	more string
}

// NewNetwork returns a network whose hosts' names are a prefix and their domain.
func NewNetwork(t testing.TB, name, prefix string) *Network {
	w := &Network{T: t, Name: name, Roots: x509.NewCertPool(), prefix: prefix, dir: t.TempDir(), hosts: map[string]string{}}
	path := filepath.Join(w.dir, "ca.pem")
	fixture.OK(t, certs.Create(disk.Disk{}, path, x509.Certificate{Subject: pkix.Name{CommonName: "CA"}, IsCA: true, KeyUsage: x509.KeyUsageCertSign}, nil))
	w.authority = fixture.Must(tls.LoadX509KeyPair(path, path))
	w.Roots.AddCert(w.authority.Leaf)
	return w
}

// Certificate returns a file with the certificate and the key of a domain's host.
func (w *Network) Certificate(domain string) string {
	path := filepath.Join(w.dir, domain+".pem")
	fixture.OK(w.T, certs.Create(disk.Disk{}, path, x509.Certificate{DNSNames: []string{w.prefix + domain}}, &w.authority))
	return path
}

// Place tells every site where a domain's host is.
func (w *Network) Place(domain, at string) {
	w.hosts[w.prefix+domain] = at
	for _, site := range w.sites {
		w.configure(site)
	}
}

func (w *Network) configure(site *Site) {
	text := fmt.Sprintf("node_id = %q\n[area.local]\n[%s]\ndomain = %q\nlisten = %q\ncertificate = %[5]q\nkey = %[5]q\nca = %q\n%s\n",
		fixture.Sender, w.Name, site.Domain, site.At, w.Certificate(site.Domain), filepath.Join(w.dir, "ca.pem"), site.more)
	text += fmt.Sprintf("[[%s.list]]\nmailbox = 'general'\ngroup = 'local.general'\n[%[1]s.hosts]\n", w.Name)
	for name, at := range w.hosts {
		text += fmt.Sprintf("%q = %q\n", name, at)
	}
	fixture.OK(w.T, disk.Disk{}.WriteFile(filepath.Join(site.Root, "config.toml"), []byte(text), disk.Private))
}

// AddSite starts a node. more goes at the end of the network's own table.
func (w *Network) AddSite(domain, more string) *Site {
	site := &Site{Node: NewNode(w.T), Domain: domain, At: "127.0.0.1:0", more: more}
	w.sites = append(w.sites, site)
	w.configure(site)
	AddAccounts(site.Node)
	site.Server = site.Serve()
	site.At = site.Address(strings.ToUpper(w.Name))
	w.Place(domain, site.At)
	return site
}

// Restart kills the site's server and starts it again.
func (s *Site) Restart() {
	_ = s.Process.Kill()
	s.Stop()
	s.Server = s.Serve()
}

// Inbox returns the mails in an account's INBOX.
func (s *Site) Inbox(account string) (mails []string) {
	for _, path := range s.Glob("users/" + account + "/INBOX/*/[0-9]*") {
		mails = append(mails, ReadFile(path))
	}
	return mails
}

// AwaitMail waits for a mail with some text in an account's INBOX, and returns it.
func (s *Site) AwaitMail(account, text string) (mail string) {
	s.T.Helper()
	fixture.Eventually(s.T, "a mail with "+text, func() bool {
		for _, mail = range s.Inbox(account) {
			if strings.Contains(mail, text) {
				return true
			}
		}
		return false
	})
	return mail
}

// AwaitPost waits for a post with some text in the outbox, and returns it.
func (s *Site) AwaitPost(text string) (post Posted) {
	s.T.Helper()
	fixture.Eventually(s.T, "a post with "+text, func() bool {
		for _, post = range s.Outbox() {
			if bytes.Contains(post.Text, []byte(text)) {
				return true
			}
		}
		return false
	})
	return post
}

// Field returns a field of a mail.
func Field(mail, name string) string {
	return fixture.Must(mailtext.ReadHeader(bufio.NewReader(strings.NewReader(mail)))).Get(name)
}

// WithFile returns the end of a mail's header, and a body with a text and an attachment.
func WithFile(text, name, content string) string {
	return "Content-Type: multipart/mixed; boundary=b\n\n--b\n\n" + text + "\n--b\nContent-Disposition: attachment; filename=\"" + name + "\"\n\n" + content + "\n--b--\n"
}

// Correspond has ann at one site and both accounts at another write to each other, with files, and checks the threads.
func (w *Network) Correspond(a, b *Site) {
	t, suffix := w.T, "."+w.Name+".invalid"
	to := "ann@" + b.Domain + suffix + ", bob@" + b.Domain + suffix + ", nobody@" + b.Domain + suffix
	a.Run("To: "+to+"\nSubject: Grüße\nMessage-ID: <first@a>\n"+WithFile("First letter", "my notes.txt", "kale"), "sendmail", "-t")
	first := b.AwaitMail("ann", "First letter")
	fixture.Contains(t, first, "ann@"+a.Domain+suffix, "my notes.txt", "a2FsZQ==", "Cc: bob@"+b.Domain+suffix, "Subject: =?")
	b.AwaitMail("bob", "First letter")
	fixture.Contains(t, a.AwaitMail("ann", "Your letter to"), "nobody@"+b.Domain, "First letter", "a2FsZQ==")

	b.Run("To: "+Field(first, "From")+", bob@"+b.Domain+suffix+"\nSubject: Re: Grüße\nMessage-ID: <second@b>\nIn-Reply-To: "+Field(first, "Message-ID")+"\n\nSecond letter\n", "sendmail", "-t")
	second := a.AwaitMail("ann", "Second letter")
	fixture.Equal(t, Field(second, "References"), "<first@a>")
	fixture.Equal(t, mailtext.DecodeWords(Field(second, "Subject")), "Re: Grüße")
	fixture.Equal(t, Field(b.AwaitMail("bob", "Second letter"), "References"), Field(first, "Message-ID"))
	fixture.Equal(t, len(a.Outbox())+len(b.Outbox()), 0)
}

// SurviveKills has a subscriber write to a site's list while both servers are killed, and checks that each letter is published once.
func (w *Network) SurviveKills(list, writer *Site) {
	const letters = 12
	list.Run("", w.Name, "subscribe", "general", "ann@"+writer.Domain)
	for i := range letters {
		writer.Run(fmt.Sprintf("Subject: x\n\nletter %d.\n", i), "sendmail", "general@"+list.Domain+"."+w.Name+".invalid")
		<-time.After(time.Duration(i) * 4 * time.Millisecond) // so that the kills fall on different steps
		[]*Site{list, writer}[i%2].Restart()
	}
	for i := range letters {
		list.AwaitPost(fmt.Sprintf("letter %d.", i))
	}
	fixture.Eventually(w.T, "an empty queue", func() bool { return len(writer.Glob("gateways/*/queue/*/*.json")) == 0 })
	fixture.Equal(w.T, len(list.Outbox()), letters)
	list.Run("", "check")
}
