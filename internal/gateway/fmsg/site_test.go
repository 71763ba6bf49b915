package fmsg

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/net/dns/dnsmessage"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/node"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
)

// resolverOf returns a resolver that opens no socket. It has 127.0.0.1 for some names, and knows that no other name exists.
func resolverOf(names ...string) *net.Resolver {
	return &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		client, server := net.Pipe()
		go answerQuery(server, names)
		return client, nil
	}}
}

func answerQuery(conn net.Conn, names []string) {
	defer conn.Close()
	var size uint16
	_ = binary.Read(conn, binary.BigEndian, &size)
	query, _ := io.ReadAll(io.LimitReader(conn, int64(size)))
	var m dnsmessage.Message
	if m.Unpack(query) != nil {
		return
	}
	question := m.Questions[0]
	m.Response, m.Authoritative, m.Additionals = true, true, nil
	if !slices.Contains(names, strings.TrimSuffix(question.Name.String(), ".")) {
		m.RCode = dnsmessage.RCodeNameError
	} else if question.Type == dnsmessage.TypeA {
		header := dnsmessage.ResourceHeader{Name: question.Name, Class: question.Class}
		m.Answers = []dnsmessage.Resource{{Header: header, Body: &dnsmessage.AResource{A: [4]byte{127, 0, 0, 1}}}}
	}
	answer := fixture.Must(m.Pack())
	_, _ = conn.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(answer))), answer...))
}

// site is a node with the account ann, whose queues are sent only by flush.
type site struct {
	*host
	t        *testing.T
	node     *inprocess.Node
	listener net.Listener
}

// openSite opens a gateway whose resolver knows no name. more continues the [fmsg] table.
func openSite(t *testing.T, domain, certificate, more string) *site {
	n := inprocess.NewNode(t, fmt.Sprintf("[fmsg]\ndomain = %q\ncertificate = %[2]q\nkey = %[2]q\n%s", domain, certificate, more))
	h := fixture.Must(gateway.Open(n.Node, Network())).Driver.(*host)
	h.dialer.Resolver = resolverOf()
	return &site{host: h, t: t, node: n}
}

// openSites opens a.test, b.test and c.test, which know each other's ports. They do not serve yet. more follows their settings.
func openSites(t *testing.T, more string) (a, b, c *site) {
	network, hosts := rig.NewNetwork(t, "fmsg", "fmsg."), "[fmsg.hosts]\n"
	domains := []string{"a.test", "b.test", "c.test"}
	var listeners []net.Listener
	for _, domain := range domains {
		listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
		t.Cleanup(func() { _ = listener.Close() })
		listeners = append(listeners, listener)
		hosts += fmt.Sprintf("%q = %q\n", hostOf(domain), listener.Addr())
	}
	var sites []*site
	for i, domain := range domains {
		certificate := network.Certificate(domain)
		s := openSite(t, domain, certificate, fmt.Sprintf("listen = %q\nca = %q\n%s%s", listeners[i].Addr(), filepath.Join(filepath.Dir(certificate), "ca.pem"), hosts, more))
		s.listener = listeners[i]
		s.node.AddAccount("ann", "")
		fixture.OK(t, s.Start())
		sites = append(sites, s)
	}
	return sites[0], sites[1], sites[2]
}

func serveSites(sites ...*site) {
	for _, s := range sites {
		s.node.Go(func(ctx context.Context) error { return s.Serve(ctx, s.listener) })
	}
}

// misbehave has a site give its next connection to serve, in place of the real host.
func (s *site) misbehave(serve func(*tls.Conn)) {
	go func() {
		if conn, err := s.listener.Accept(); err == nil {
			defer conn.Close()
			serve(tls.Server(conn, s.server))
		}
	}()
}

// write submits a letter from ann. parent is the Message-ID that the letter answers, or "".
func (s *site) write(text, parent string, recipients ...string) error {
	post := node.Post{Account: "ann", ClientID: text + "@client", Ancestors: strings.Fields(strings.Trim(parent, "<>"))}
	post.Subject, post.Text = "Re: Seeds", text
	for _, to := range recipients {
		post.Shown = append(post.Shown, to+s.MailSuffix())
	}
	return letter.PrivateMail{Node: s.node.Node, Networks: []gateway.Network{Network()}}.Send(post, post.Shown)
}

// flush sends the queues of some domains at the same time, and returns the errors of the letters that are left.
func (s *site) flush(domains ...string) (failures string) {
	var running sync.WaitGroup
	for _, domain := range domains {
		fixture.OK(s.t, os.RemoveAll(filepath.Join(s.Queues.Get(domain).Dir, ".retry"))) // so that a retry is due
		running.Go(func() { letter.NewOutbox(s.Gateway, list.NewSet(s.Gateway)).Flush(s.t.Context(), domain) })
	}
	running.Wait()
	for _, domain := range domains {
		for _, item := range fixture.Must(s.Queues.Get(domain).Items()) {
			failures += item.Error
		}
	}
	return failures
}

// mail returns the one mail of ann's that has a text.
func (s *site) mail(text string) string {
	s.t.Helper()
	var mails []string
	for _, path := range s.node.Glob("users/ann/INBOX/*/[0-9]*") {
		if mail := rig.ReadFile(path); strings.Contains(mail, text) {
			mails = append(mails, mail)
		}
	}
	if len(mails) != 1 {
		s.t.Fatalf("%s has %d mails with %q, want 1", s.Host(), len(mails), text)
	}
	return mails[0]
}

// idOf returns a mail's Message-ID, which is made from the hash of the message.
func (s *site) idOf(text string) string {
	s.t.Helper()
	return rig.Field(s.mail(text), "Message-ID")
}
