package fmsg

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/sys/wire"
)

const maxChallenges = 64

// flight names a message that is being sent, as a challenge does.
type flight struct {
	header codec.Hash
	peer   netip.Addr
}

// promise is our answer to the challenges for a flight.
type promise struct {
	hash     codec.Hash
	senders  int // one machine may be the host of two of a message's domains
	wasAsked atomic.Bool
}

// expectChallenge lets the host at the other end of a connection ask for a message's hash, until done is called.
func (h *host) expectChallenge(conn net.Conn, m *message) (p *promise, done func()) {
	key := flight{m.HeaderHash(), wire.Host(conn.RemoteAddr())}
	h.mu.Lock()
	defer h.mu.Unlock()
	p = cmp.Or(h.inFlight[key], &promise{hash: m.hash})
	h.inFlight[key] = p
	p.senders++
	return p, func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		p.senders--
		if p.senders == 0 {
			delete(h.inFlight, key)
		}
	}
}

func (h *host) answerChallenge(conn net.Conn) error {
	key := flight{peer: wire.Host(conn.RemoteAddr())}
	if _, err := io.ReadFull(conn, key.header[:]); err != nil {
		return err
	}
	h.mu.Lock()
	p := h.inFlight[key]
	h.mu.Unlock()
	if p == nil {
		return errors.New("a challenge matches nothing that is being sent to that address")
	}
	p.wasAsked.Store(true)
	_, err := conn.Write(p.hash[:])
	return err
}

// challenge asks the machine that is sending a message for its hash, on a second connection between the same two addresses.
func (h *host) challenge(ctx context.Context, first net.Conn, header *codec.Header, domain string) (hash codec.Hash, err error) {
	select {
	case h.challenges <- struct{}{}:
		defer func() { <-h.challenges }()
	default:
		return hash, codec.InsufficientResources.Because("too many challenges at once")
	}
	itsPort := port
	if at, isNamed := h.dialer.Override(hostOf(domain)); isNamed {
		_, itsPort, _ = net.SplitHostPort(at)
	}
	// fmsgd waits 30 seconds for our answer.
	ctx, cancel := context.WithTimeout(ctx, min(h.stall(), 20*time.Second))
	defer cancel()
	dialer := net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(wire.Host(first.LocalAddr()), 0))}
	conn, err := dialer.DialContext(ctx, "tcp", net.JoinHostPort(wire.Host(first.RemoteAddr()).String(), itsPort))
	if err != nil {
		return hash, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	second, err := h.secure(ctx, conn, domain)
	if err != nil {
		return hash, err
	}
	headerHash := header.HeaderHash()
	if _, err := second.Write(append([]byte{codec.Challenge}, headerHash[:]...)); err != nil {
		return hash, err
	}
	_, err = io.ReadFull(second, hash[:])
	return hash, err
}
