package misfin

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"strings"
	"sync"
	"time"

	"echonntp/internal/node"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/wire"
)

const (
	// drainPatience is for the rest of a refused request. Closing with it unread would destroy the answer.
	drainPatience = time.Second
	maxCopies     = 20
)

// Run serves a listener and sends what is queued, until ctx ends.
func (g *Gateway) Run(ctx context.Context, listener net.Listener) error {
	host, err := g.hostCertificate()
	if err != nil {
		return err
	}
	// Anyone's certificate will do here, which leaves room to answer 60, 62 or 63.
	secure := &tls.Config{Certificates: []tls.Certificate{*host}, ClientAuth: tls.RequestClientCert, MinVersion: tls.VersionTLS12, SessionTicketsDisabled: true}
	g.ownAddress = listener.Addr().String()
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	running.Go(func() { g.runQueues(ctx) })
	return wire.Serve(ctx, listener, g.seam.Node.Log, func(conn net.Conn) { g.serve(ctx, tls.Server(conn, secure)) })
}

func (g *Gateway) serve(ctx context.Context, conn *tls.Conn) {
	n := g.seam.Node
	stall := time.Duration(n.Config().Limits.Stall)
	if _ = conn.SetDeadline(time.Now().Add(stall)); conn.Handshake() != nil {
		return
	}
	var answer response
	mailboxPrint, err := g.receive(ctx, conn)
	switch {
	case err == nil:
		answer = response{statusDelivered, mailboxPrint}
	case errors.As(err, &answer):
		n.Log.Info("refused a Misfin request", "from", conn.RemoteAddr(), "answer", answer.Error())
	case fault.IsInput(err):
		answer = response{statusBadRequest, err.Error()}
	default:
		n.Log.Error("cannot take a Misfin letter", "error", err)
		answer = response{statusTemporary, "the server failed, and its log says why; try again later"}
	}
	_ = conn.SetDeadline(time.Now().Add(stall))
	_, _ = io.WriteString(conn, answer.Error()+"\r\n")
	_ = conn.CloseWrite()
	_ = conn.SetReadDeadline(time.Now().Add(drainPatience))
	_, _ = io.CopyN(io.Discard, conn, maxLetter)
}

// receive takes one request, and returns the fingerprint of its mailbox.
func (g *Gateway) receive(ctx context.Context, conn *tls.Conn) (string, error) {
	r, err := readRequest(bufio.NewReader(conn))
	if err != nil {
		return "", err
	}
	if err := g.admit(wire.Network(wire.Host(conn.RemoteAddr())).String()); err != nil {
		return "", err
	}
	if r.to.host != g.host {
		return "", refuse(statusWrongHost, "this server takes mail for %s only", g.host)
	}
	mailbox, err := g.identity(r.to.mailbox)
	switch shown := conn.ConnectionState().PeerCertificates; {
	case fault.IsInput(err):
		return "", refuse(statusNoMailbox, "there is no mailbox %s here", r.to.mailbox)
	case err != nil:
		return "", err
	case strings.TrimSpace(r.text) == "": // a probe
	case len(shown) == 0:
		return "", refuse(statusNoCertificate, "send the letter again with your Misfin certificate")
	default:
		err = g.take(ctx, r, shown[0])
	}
	return fingerprint(mailbox.Leaf), err
}

func (g *Gateway) admit(who string) error {
	return g.rate.admit(who, g.seam.Node.Config().Misfin.LettersPerMinute, time.Now())
}

// sender is who sent a letter, as far as a certificate says.
type sender struct {
	identity
	certificate *x509.Certificate
}

func (g *Gateway) take(ctx context.Context, r request, certificate *x509.Certificate) error {
	claimed, err := identityOf(certificate)
	if err != nil {
		return err
	}
	from := sender{claimed, certificate}
	// The pin comes first, so that an impostor cannot use up the real sender's allowance.
	if err := g.trust(from, false); err != nil {
		return err
	}
	if err := g.admit(from.key()); err != nil {
		return err
	}
	if l := g.lists[strings.ToLower(r.to.mailbox)]; l != nil {
		if _, err := g.seam.Node.Accounts.Get(l.address.mailbox); !fault.IsInput(err) {
			g.seam.Node.Log.Error("an account and a list have one name; give the list another mailbox", "name", l.address.mailbox)
			return refuse(statusTemporary, "this mailbox is not set up rightly, and its operator has been told; try again later")
		}
		return l.take(ctx, from, r.text)
	}
	if err := g.trust(from, true); err != nil {
		return err
	}
	return g.deliver(from, r)
}

// trust checks a sender's pin. It is kept only for a letter that is taken, so a refused impostor leaves none.
func (g *Gateway) trust(from sender, keep bool) error {
	if from.host == g.host {
		own, err := g.identity(from.mailbox)
		if fault.IsInput(err) || err == nil && !own.Leaf.Equal(from.certificate) {
			return refuse(statusLiar, "that is not the certificate of %s", from.address)
		}
		return err
	}
	err := g.checkPin(from.key(), fingerprint(from.certificate), keep)
	if errors.Is(err, errOtherCertificate) {
		return refuse(statusLiar, "%s had another certificate before; if you renewed it, ask this server's operator to forget the old one", from.address)
	}
	return err
}

// deliver puts a private letter in its account's INBOX.
func (g *Gateway) deliver(from sender, r request) error {
	mail := node.Letter{FromName: from.blurb, FromAddress: from.forMail(), To: r.to.forMail(), Subject: subjectOf(r.text), Text: r.text}
	for _, other := range recipientsOf(r.text) {
		if other.key() != r.to.key() && len(mail.Cc) < maxCopies {
			mail.Cc = append(mail.Cc, other.forMail())
		}
	}
	account := strings.ToLower(r.to.mailbox)
	err := g.seam.Node.Deliver(account, mail)
	if err == nil {
		g.seam.Node.Log.Info("took a Misfin letter", "from", from.address, "account", account)
	}
	return err
}
