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
	"time"

	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/gateway/peer"
	"echonntp/internal/mail/gemtext"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/wire"
)

// drainPatience is for the rest of a refused request. Closing with it unread would destroy the answer.
const drainPatience = time.Second

// heldPerByte is the memory for each byte of a handshake or a request. A parsed certificate takes the most.
const heldPerByte = 8

// maxConnection is room for a handshake and the largest request. TLS alone would parse a chain of 256 KiB.
const maxConnection = 32<<10 + maxLine + maxFramed

// cappedConn ends its input where its reader does.
type cappedConn struct {
	net.Conn
	input io.Reader
}

func (c cappedConn) Read(p []byte) (int, error) { return c.input.Read(p) }

// Serve answers one request on each connection.
func (h host) Serve(ctx context.Context, listener net.Listener) error {
	own, err := h.hostCertificate()
	if err != nil {
		return err
	}
	// Anyone's certificate will do here, which leaves room to answer 60, 62 or 63.
	secure := &tls.Config{Certificates: []tls.Certificate{*own}, ClientAuth: tls.RequestClientCert, MinVersion: tls.VersionTLS12, SessionTicketsDisabled: true}
	intake := peer.NewIntake(h.Log, heldPerByte)
	return wire.Serve(ctx, listener, h.Log, func(plain net.Conn) {
		conn := intake.Count(ctx, plain)
		defer conn.Close()
		h.serve(conn.Context(), tls.Server(cappedConn{conn, io.LimitReader(conn, maxConnection)}, secure))
	})
}

func (h host) serve(ctx context.Context, conn *tls.Conn) {
	stall := time.Duration(h.Config().Limits.Stall)
	_ = conn.SetDeadline(time.Now().Add(stall))
	if conn.Handshake() != nil {
		return
	}
	mailboxPrint, err := h.receive(ctx, conn)
	answer := response{statusDelivered, mailboxPrint}
	if err != nil {
		answer = h.refusalFor(err)
		h.Log.Info("refused a request", "from", conn.RemoteAddr(), "answer", answer.Error())
	}
	_ = conn.SetDeadline(time.Now().Add(stall))
	_, _ = io.WriteString(conn, answer.Error()+"\r\n")
	_ = conn.CloseWrite()
	_ = conn.SetReadDeadline(time.Now().Add(drainPatience))
	_, _ = io.CopyN(io.Discard, conn.NetConn().(cappedConn).Conn, maxLetter)
}

// refusalFor is the one place that turns an error into a status.
func (h host) refusalFor(err error) (answer response) {
	switch {
	case errors.As(err, &answer):
		return answer
	case errors.Is(err, mailboxes.ErrNoMailbox):
		return response{statusNoMailbox, err.Error()}
	case errors.Is(err, mailboxes.ErrNameClash):
		return response{statusTemporary, err.Error()}
	case errors.Is(err, peer.ErrTooFast):
		return response{statusSlowDown, err.Error()}
	case errors.Is(err, letter.ErrFull):
		return response{statusMailboxFull, err.Error()}
	case errors.Is(err, list.ErrNotAllowed):
		return response{statusUnauthorized, err.Error()}
	case fault.IsInput(err):
		return response{statusBadRequest, err.Error()}
	}
	h.Log.Error("cannot take a letter", "error", err)
	return response{statusTemporary, "the server failed, and its log says why; try again later"}
}

// receive takes one request, and returns the fingerprint of its mailbox.
func (h host) receive(ctx context.Context, conn *tls.Conn) (string, error) {
	r, err := readRequest(bufio.NewReader(conn))
	if err != nil {
		return "", err
	}
	if err := h.limiter.AdmitMachine(conn.RemoteAddr()); err != nil {
		return "", err
	}
	if r.to.Host != h.Host() {
		return "", refuse(statusWrongHost, "this server takes mail for %s only", h.Host())
	}
	mailbox, err := h.Mailboxes.Find(r.to.Mailbox)
	if err != nil {
		return "", err
	}
	own, err := h.certificateOf(mailbox)
	if err != nil {
		return "", err
	}
	shown := conn.ConnectionState().PeerCertificates
	switch {
	case strings.TrimSpace(r.text) == "": // a probe
	case len(shown) == 0:
		err = refuse(statusNoCertificate, "send the letter again with your Misfin certificate")
	default:
		err = h.take(ctx, mailbox, shown[0], r.text)
	}
	return fingerprint(own.Leaf), err
}

// sender is who sent a letter, as far as a certificate says.
type sender struct {
	identity
	certificate *x509.Certificate
}

func (h host) take(ctx context.Context, to mailboxes.Mailbox, certificate *x509.Certificate, text string) error {
	claimed, err := identityOf(certificate)
	if err != nil {
		return err
	}
	from := sender{claimed, certificate}
	// The pin comes first, so that an impostor cannot use up the real sender's allowance.
	if err := h.trust(from, false); err != nil {
		return err
	}
	if err := h.limiter.Admit(from.Key()); err != nil {
		return err
	}
	if to.IsList {
		return h.takeForList(ctx, to, from, text)
	}
	if err := h.inbox.CheckRoom(to); err != nil {
		return err
	}
	if err := h.trust(from, true); err != nil {
		return err
	}
	return h.WithTurn(ctx, int64(len(text)), func() error {
		return h.inbox.Deliver(to, letter.Incoming{From: from.Address, FromName: from.blurb, Others: recipientsOf(text), Subject: gemtext.FirstHeading(text), Text: text})
	})
}

// trust checks a sender's pin. A new pin is kept only if the letter is accepted, so a refused impostor leaves no pin.
func (h host) trust(from sender, keep bool) error {
	if from.Host == h.Host() {
		return h.trustOwn(from)
	}
	err := h.pins.Check(from.Key(), fingerprint(from.certificate), keep)
	if errors.Is(err, peer.ErrOtherCertificate) {
		return refuse(statusLiar, "%s had another certificate before; if you renewed it, ask this server's operator to forget the old one", from.Address)
	}
	return err
}

func (h host) trustOwn(from sender) error {
	mailbox, err := h.Mailboxes.Find(from.Mailbox)
	if err != nil && !errors.Is(err, mailboxes.ErrNoMailbox) {
		return err
	}
	if err == nil {
		if own, err := h.certificateOf(mailbox); err != nil || own.Leaf.Equal(from.certificate) {
			return err
		}
	}
	return refuse(statusLiar, "that is not the certificate of %s", from.Address)
}
