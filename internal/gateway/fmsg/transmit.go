package fmsg

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"

	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/sys/wire"
)

// transmit gives a message to the host of some recipients, and returns a code for each.
// It calls beforeData when the host wants the data, and stops if beforeData fails.
func (h *host) transmit(ctx context.Context, from naming.Address, m *message, recipients []naming.Address, beforeData func() error) ([]codec.Code, error) {
	domain := recipients[0].Host
	if domain == h.Host() {
		if err := beforeData(); err != nil {
			return nil, err
		}
		return h.takeOwn(ctx, from, m, recipients)
	}
	// The other host checks our address, and challenges it.
	dialer := net.Dialer{Timeout: h.stall()}
	if own, err := netip.ParseAddrPort(h.Listening); err == nil && !own.Addr().IsUnspecified() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(own.Addr(), 0))
	}
	conn, err := h.dialer.Dial(ctx, dialer, hostOf(domain), port)
	if isUnknownName(err) { // not for good, since some networks' resolvers say so while they are offline
		err = fmt.Errorf("DNS has no address for that name, so %s is mistyped or has no fmsg host", domain)
	}
	if err != nil {
		return nil, letter.HostDown{Host: domain, Cause: fmt.Errorf("cannot reach %s: %w", hostOf(domain), err)}
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	secure, err := h.secure(ctx, conn, domain)
	if err != nil {
		return nil, letter.HostDown{Host: domain, Cause: fmt.Errorf("no TLS with %s: %w", hostOf(domain), err)}
	}
	promised, done := h.expectChallenge(conn, m)
	defer done()
	codes, err := converse(h.paced(secure, 2*m.data.Size()), m, len(recipients), beforeData)
	if silence := (silenceError{}); errors.As(err, &silence) {
		return nil, h.explain(ctx, silence, domain, m, wire.Host(conn.LocalAddr()), promised.wasAsked.Load())
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", hostOf(domain), err)
	}
	return codes, nil
}

func converse(conn io.ReadWriter, m *message, recipients int, beforeData func() error) ([]codec.Code, error) {
	if _, err := conn.Write(m.Raw); err != nil {
		return nil, err
	}
	answer := make([]byte, recipients)
	if _, err := io.ReadFull(conn, answer[:1]); err != nil {
		return nil, silenceAfter(err)
	}
	code := codec.Code(answer[0])
	if code >= codec.Invalid && code <= codec.Duplicate {
		return slices.Repeat([]codec.Code{code}, recipients), nil
	}
	if code != codec.Continue {
		return nil, fmt.Errorf("it answered the header with %v", code)
	}
	if err := beforeData(); err != nil {
		return nil, err
	}
	if _, err := io.Copy(conn, m.content()); err != nil {
		return nil, err
	}
	// After a failure fmsgd sends one Undisclosed in place of them all.
	count, _ := io.ReadFull(conn, answer)
	codes := slices.Repeat([]codec.Code{codec.Undisclosed}, recipients)
	for i, raw := range answer[:count] {
		if code := codec.Code(raw); code >= codec.UserUnknown {
			codes[i] = code
		}
	}
	if count == 0 {
		return nil, errors.New("it did not answer after the data")
	}
	return codes, nil
}

// takeOwn delivers within our domain, where there is nobody to check.
func (h *host) takeOwn(ctx context.Context, from naming.Address, m *message, recipients []naming.Address) (_ []codec.Code, err error) {
	a := arrival{message: m, shown: m, sender: from}
	if m.Pid != nil {
		a.parent, err = h.recordOf(m.Pid.String())
	}
	if err != nil {
		return nil, err
	}
	return h.take(ctx, a, recipients), nil
}
