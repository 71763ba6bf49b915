package fmsg

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/gateway/peer"
	"echonntp/internal/sys/wire"
)

const (
	// envelopeRoom is what a post's header and list of files may add to a message's data.
	envelopeRoom = 128 << 10
	// smallMessage is taken however many large ones are being read.
	smallMessage = 1 << 20
	// heldPerByte is the memory for each byte of a header: as it was sent, in a buffer that grows, and as fields.
	heldPerByte = 3
	// transferMemory is what reading a message's data holds: a spool's share of memory, and zlib's window.
	transferMemory = 128 << 10
)

// Serve takes one message or one challenge on each connection.
func (h *host) Serve(ctx context.Context, listener net.Listener) error {
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { h.forgetOldData(ctx) })
	intake := peer.NewIntake(h.Log, heldPerByte)
	return wire.Serve(ctx, listener, h.Log, func(plain net.Conn) {
		conn := intake.Count(ctx, plain)
		defer conn.Close()
		secure := tls.Server(conn, h.server)
		_ = conn.SetDeadline(time.Now().Add(h.stall()))
		if secure.Handshake() != nil {
			return
		}
		x := &exchange{host: h, conn: secure, counted: conn}
		err := x.run(conn.Context())
		var refusal codec.Refusal
		if errors.As(err, &refusal) {
			x.answer(refusal.Code)
		}
		if err != nil {
			h.Log.Info("refused a message", "from", conn.RemoteAddr(), "domain", x.sender.Host, "error", err)
		}
		conn.Settle(0)
		_ = secure.CloseWrite()
		// Closing with something unread would destroy the answer.
		_ = conn.SetDeadline(time.Now().Add(time.Second))
		_, _ = io.CopyN(io.Discard, conn, smallMessage)
	})
}

// exchange is one incoming connection.
type exchange struct {
	*host
	conn    *tls.Conn
	counted *peer.Conn // under conn

	header     *codec.Header
	sender     naming.Address
	recipients []naming.Address // those in our domain
	parent     *record          // or an add-to's original
	promised   codec.Hash       // by the answer to our challenge
}

func (x *exchange) answer(codes ...codec.Code) {
	out := make([]byte, len(codes))
	for i, code := range codes {
		out[i] = byte(code)
	}
	_, _ = x.paced(x.conn, 0).Write(out) // a sender that hears nothing sends again
}

func (x *exchange) run(ctx context.Context) error {
	var first [1]byte
	if _, err := io.ReadFull(x.conn, first[:]); err != nil {
		return err
	}
	if first[0] == codec.Challenge {
		return x.answerChallenge(x.conn)
	}
	var err error
	x.header, err = codec.ReadHeader(io.MultiReader(bytes.NewReader(first[:]), x.conn))
	if err != nil {
		return err
	}
	for _, step := range []func(context.Context) error{x.findRecipients, x.checkSender, x.checkLimits, x.checkParent} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	x.promised, err = x.challenge(ctx, x.conn, x.header, x.sender.Host)
	if err != nil {
		return fmt.Errorf("the challenge failed: %w", err)
	}
	if x.isDuplicate() {
		return codec.Duplicate.Because("every recipient has it")
	}
	if x.header.IsAddTo && x.parent != nil {
		return x.takeAddTo(ctx)
	}
	return x.takeData(ctx)
}

// inDomain returns those of some addresses that are ours. One that is too long for any mailbox has none.
func (h *host) inDomain(addresses []string) (ours []naming.Address) {
	for _, text := range addresses {
		if strings.HasSuffix(strings.ToLower(text), "@"+h.Host()) {
			address, _ := h.ParseAddress(text)
			ours = append(ours, address)
		}
	}
	return ours
}

func (x *exchange) findRecipients(context.Context) (err error) {
	x.sender, err = x.ParseAddress(x.header.Sender())
	if err != nil {
		return codec.Invalid.Because("the sender's address is too long")
	}
	x.recipients = x.inDomain(x.header.Recipients())
	isForAuthor := x.header.IsAddTo && len(x.inDomain([]string{x.header.From})) > 0
	if len(x.recipients) == 0 && !isForAuthor {
		return codec.Invalid.Because("no recipient is in %s", x.Host())
	}
	return nil
}

// checkSender is all the authentication that fmsg has.
func (x *exchange) checkSender(ctx context.Context) error {
	if err := x.limiter.AdmitMachine(x.conn.RemoteAddr()); err != nil {
		return codec.InsufficientResources.Because("%v", err)
	}
	if x.sender.Host == x.Host() {
		return errors.New("it claims to be from our own domain")
	}
	ctx, cancel := context.WithTimeout(ctx, min(x.stall(), 10*time.Second))
	defer cancel()
	addresses, err := x.dialer.Resolve(ctx, hostOf(x.sender.Host))
	if err != nil {
		return err
	}
	if !slices.Contains(addresses, wire.Host(x.conn.RemoteAddr())) {
		return fmt.Errorf("that is not an address of %s", hostOf(x.sender.Host))
	}
	// This comes last, so that an impostor cannot use up the real sender's allowance.
	if err := x.limiter.Admit(x.sender.Key()); err != nil {
		return codec.InsufficientResources.Because("%v", err)
	}
	return nil
}

func (x *exchange) checkLimits(context.Context) error {
	limits := x.Config().Limits
	room := int64(limits.Envelope) - min(envelopeRoom, int64(limits.Envelope)/16)
	wire, expanded := x.header.Sizes()
	switch age := posix(time.Now()) - x.header.Time; {
	case max(wire, expanded) > room || len(x.header.Parts) > limits.Files:
		return codec.TooBig.Because("%d bytes in %d parts are past limits.envelope or limits.files", max(wire, expanded), len(x.header.Parts))
	case age > maxAge.Seconds():
		return codec.TooOld.Because("it is over 7 days old")
	case age < -maxSkew.Seconds():
		return codec.FutureTime.Because("its clock or ours is wrong")
	}
	return nil
}

func (x *exchange) checkParent(context.Context) (err error) {
	if x.header.Pid == nil {
		return nil
	}
	x.parent, err = x.recordOf(x.header.Pid.String())
	switch {
	case err != nil:
		return codec.InsufficientResources.Because("%v", err)
	case x.parent == nil && x.header.IsAddTo && len(x.recipients) > 0:
		return nil // so its data follows
	case x.parent == nil:
		return codec.ParentNotFound.Because("%s", x.header.Pid)
	case x.parent.isHearsay() && x.header.IsAddTo && len(x.recipients) > 0:
		x.parent = nil // one adder's word must not shut out another's
	case x.header.Time <= x.parent.Time-maxSkew.Seconds() && !x.parent.isHearsay():
		return codec.TimeTravel.Because("its parent is %s", x.header.Pid)
	case !codec.Includes(x.parent.People, x.header.Sender()):
		return codec.Invalid.Because("the sender was not on the parent")
	}
	return nil
}

func (x *exchange) isDuplicate() bool {
	if x.header.IsAddTo { // whose record comes last
		known, _ := x.recordOf(x.promised.String()) // in doubt it is new
		original, _ := x.recordOf(x.header.Pid.String())
		return known != nil && original != nil && known.Hash == original.Hash
	}
	return !slices.ContainsFunc(x.recipients, func(to naming.Address) bool { return !x.has(to, x.sender, x.promised.String()) })
}

// takeAddTo takes recipients that are added to a message that we know.
func (x *exchange) takeAddTo(ctx context.Context) error {
	original, done := x.openData(*x.header.Pid)
	defer done()
	addsHere := len(x.inDomain(x.header.AddTo)) > 0
	if original == nil && addsHere {
		return x.takeData(ctx)
	}
	m := &message{Header: x.header, hash: x.promised}
	if original != nil {
		hash, err := x.header.MessageHash(original.content())
		if err != nil || hash != x.promised {
			return cmp.Or(err, errBrokenPromise)
		}
	}
	if !addsHere {
		if err := x.rememberAddTo(m); err != nil {
			return codec.InsufficientResources.Because("%v", err)
		}
		x.answer(codec.AcceptAddTo)
		return nil
	}
	x.answer(codec.SkipData)
	x.answer(x.take(ctx, arrival{message: m, shown: original, sender: x.sender, parent: x.parent}, x.recipients)...)
	return nil
}

var errBrokenPromise = errors.New("the message's hash is not the challenge's answer")

func (x *exchange) takeData(ctx context.Context) error {
	wire, size := x.header.Sizes()
	defer x.receiving.Add(-size)
	if x.receiving.Add(size) > 4*int64(x.Config().Limits.Envelope) && size > smallMessage {
		return codec.InsufficientResources.Because("too much is being read at once")
	}
	x.counted.Settle(heldPerByte*int64(len(x.header.Raw)) + transferMemory)
	spool := x.NewSpool()
	defer spool.Close()
	x.answer(codec.Continue)
	if err := x.header.ReadData(spool, x.paced(x.conn, wire)); err != nil {
		return err
	}
	m := &message{Header: x.header, data: io.NewSectionReader(spool, 0, size), hash: x.promised}
	hash, err := m.MessageHash(m.content())
	if err != nil || hash != x.promised {
		return cmp.Or(err, errBrokenPromise)
	}
	x.answer(x.take(ctx, arrival{message: m, shown: m, sender: x.sender, parent: x.parent}, x.recipients)...)
	return nil
}
