package fmsg

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/sys/wire"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// peer is a host for b.example that sends what it is given, and answers as it is told.
type peer struct {
	t       *testing.T
	network *rig.Network
	site    *rig.Site

	mu       sync.Mutex
	promised map[codec.Hash]codec.Hash // by the hash of the header
	answer   func(*codec.Header) []codec.Code
	taken    []sent
}

type sent struct {
	*codec.Header
	data string
}

func (s sent) hash() *codec.Hash {
	hash := fixture.Must(s.MessageHash(strings.NewReader(s.data)))
	return &hash
}

func newPeer(t *testing.T) *peer {
	w := rig.NewNetwork(t, "fmsg", "fmsg.")
	p := &peer{t: t, network: w, site: w.AddSite("a.example", ""), promised: map[codec.Hash]codec.Hash{}}
	p.answerWith(func(*codec.Header) []codec.Code { return nil })
	own := w.Certificate("b.example")
	listener := fixture.Must(tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{fixture.Must(tls.LoadX509KeyPair(own, own))}}))
	go func() { _ = wire.Serve(t.Context(), listener, slog.New(slog.DiscardHandler), p.serve) }()
	w.Place("b.example", listener.Addr().String())
	return p
}

// answerWith sets the codes for a header. With none, the message is taken.
func (p *peer) answerWith(answer func(*codec.Header) []codec.Code) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.answer = answer
}

func (p *peer) serve(conn net.Conn) {
	in := bufio.NewReader(conn)
	first, _ := in.Peek(1)
	p.mu.Lock()
	defer p.mu.Unlock()
	if bytes.Equal(first, []byte{codec.Challenge}) {
		var challenge [1 + len(codec.Hash{})]byte
		_, _ = io.ReadFull(in, challenge[:])
		promised := p.promised[codec.Hash(challenge[1:])]
		_, _ = conn.Write(promised[:])
		return
	}
	header, err := codec.ReadHeader(in)
	if err != nil {
		return
	}
	codes := append(p.answer(header), codec.Continue, codec.Accept)
	_, _ = conn.Write([]byte{byte(codes[0])})
	var data strings.Builder
	if codes[0] == codec.Continue && header.ReadData(&data, in) == nil {
		p.taken = append(p.taken, sent{header, data.String()})
		_, _ = conn.Write([]byte{byte(codes[1])})
	}
}

func (p *peer) await(text string) (found sent) {
	p.t.Helper()
	fixture.Eventually(p.t, "a message with "+text, func() bool {
		p.mu.Lock()
		defer p.mu.Unlock()
		for _, found = range p.taken {
			if strings.Contains(found.data, text) {
				return true
			}
		}
		return false
	})
	return found
}

// message returns one from sam.
func message(to, text string, change func(*codec.Header)) sent {
	h := &codec.Header{From: "@sam@b.example", To: strings.Fields(to), Time: float64(time.Now().UnixMicro()) / 1e6, Topic: "Seeds"}
	h.Parts = []codec.Part{{Type: codec.PlainText, Size: int64(len(text))}}
	if change != nil {
		change(h)
	}
	_ = h.Encode() // some are meant to be invalid
	return sent{h, text}
}

// adding returns the add-to with which someone passes a message on.
func adding(original sent, by, whom string) sent {
	return message(strings.Join(original.To, " "), original.data, func(h *codec.Header) {
		h.From, h.Pid, h.IsAddTo, h.AddToFrom, h.AddTo = original.From, original.hash(), true, by, strings.Fields(whom)
	})
}

// replying returns sam's reply to a message.
func replying(parent sent, to, text string) sent {
	return message(to, text, func(h *codec.Header) { h.Pid = parent.hash() })
}

// send returns every code that the node answers.
func (p *peer) send(m sent) string { return p.sendAs(m, *m.hash()) }

func (p *peer) sendAs(m sent, promised codec.Hash) string {
	p.mu.Lock()
	p.promised[m.HeaderHash()] = promised
	p.mu.Unlock()
	conn := fixture.Must(tls.Dial("tcp", p.site.At, &tls.Config{RootCAs: p.network.Roots, ServerName: "fmsg.a.example"}))
	defer conn.Close()
	fixture.Must(conn.Write(m.Raw))
	codes, _ := io.ReadAll(io.LimitReader(conn, 1))
	if bytes.Equal(codes, []byte{byte(codec.Continue)}) {
		fixture.Must(io.WriteString(conn, m.data))
	}
	rest, _ := io.ReadAll(conn)
	return fmt.Sprintf("%d", append(codes, rest...))
}
