package fmsg

import (
	"bytes"
	"compress/zlib"
	"crypto/tls"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"

	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// deflate returns the bytes of a message without attachments, with its body compressed, and the message's hash.
func deflate(m sent) (sent, codec.Hash) {
	const flagDeflate, sizeAndCount = 1 << 5, 5
	var wire bytes.Buffer
	deflater := zlib.NewWriter(&wire)
	fixture.Must(io.WriteString(deflater, m.data))
	_ = deflater.Close() // into memory
	m.Raw[1] |= flagDeflate
	m.Raw = binary.LittleEndian.AppendUint32(m.Raw[:len(m.Raw)-sizeAndCount], uint32(wire.Len()))
	m.Raw = append(binary.LittleEndian.AppendUint32(m.Raw, uint32(len(m.data))), 0)
	return sent{m.Header, wire.String()}, *m.hash()
}

func TestMemoryOfLargePosts(t *testing.T) {
	rig.NeedMemoryTest(t)
	for _, c := range []struct {
		name, mediaType, line string
		size, atOnce          int
	}{
		{"one text", codec.PlainText, "Some words of a line.\n", 8 << 20, 1},
		{"texts", codec.PlainText, "Some words of a line.\n", 8 << 20, 6},
		{"empty lines", codec.PlainText, "\n", 8 << 20, 2},
		{"texts that decoding lengthens", "text/plain;charset=windows-1252", "\x80\x80 ab\n", 8 << 20, 2},
		{"HTML", "text/html", "<li><a href=a>b</a>", 1 << 20, 12},
		{"Markdown", "text/markdown", "- *a*\n", 64 << 10, 24},
	} {
		t.Run(c.name, func(t *testing.T) {
			p := newPeer(t)
			p.site.Run("", "fmsg", "subscribe", "general", "@sam@b.example")
			text := strings.Repeat(c.line, c.size/len(c.line))
			var sending sync.WaitGroup
			for i := range c.atOnce {
				bomb, hash := deflate(message(general, text, func(h *codec.Header) { h.Topic, h.Parts[0].Type = fmt.Sprint(i), c.mediaType }))
				sending.Go(func() {
					if codes := p.sendAs(bomb, hash); codes != "[64 200]" {
						t.Errorf("a post got %s", codes)
					}
				})
			}
			sending.Wait()
			rig.CheckMemory(t, p.site.Server)
		})
	}
}

func TestMemoryOfHeadersThatNeverEnd(t *testing.T) {
	rig.NeedMemoryTest(t)
	p := newPeer(t)
	const version, hasPidAndAddTo = "\x01", "\x03"
	field := "\xff" + strings.Repeat("a", 255)
	addresses := field + "\xff" + strings.Repeat(field, 255)
	header := version + hasPidAndAddTo + strings.Repeat("p", 32) + addresses + addresses + "the time" +
		field + "size\xff" + strings.Repeat("\x00"+field+field+"size", 254)
	rig.Crowd(t, p.site.At, 900, func(conn net.Conn) {
		_, _ = io.WriteString(tls.Client(conn, &tls.Config{RootCAs: p.network.Roots, ServerName: "fmsg.a.example"}), header)
	})
	fixture.Equal(t, p.send(message(ann, "Still open", nil)), "[64 200]")
	rig.CheckMemory(t, p.site.Server)
}
