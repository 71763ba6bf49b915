package deflate

import (
	"bytes"
	"compress/flate"
	"errors"
	"fmt"
	"io"
	"net"
	"runtime"
	"strings"
	"testing"

	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
)

// client is a connection that sends fixed bytes.
type client struct {
	net.Conn
	sends    io.Reader
	receives io.Writer
}

func (c client) Read(p []byte) (int, error)  { return c.sends.Read(p) }
func (c client) Write(p []byte) (int, error) { return c.receives.Write(p) }

func deflated(text string) *bytes.Reader {
	var out bytes.Buffer
	w := fixture.Must(flate.NewWriter(&out, flate.DefaultCompression))
	fixture.Must(io.WriteString(w, text))
	_ = w.Close()
	return bytes.NewReader(out.Bytes())
}

func TestWhatIsInflatedIsBounded(t *testing.T) {
	const allowance = 1 << 20
	inflate := func(text string) (int64, error) {
		return io.Copy(io.Discard, NewPool().Start(client{sends: deflated(text)}, nil, allowance))
	}
	size, err := inflate(strings.Repeat("A", 8*allowance))
	fixture.Equal(t, errors.Is(err, ErrTooDense), true)
	fixture.Equal(t, size < 2*allowance, true)

	var ordinary strings.Builder
	for i := 0; ordinary.Len() < 2*allowance; i++ {
		fmt.Fprintf(&ordinary, "a%d UID FETCH %[1]d (BODY.PEEK[])\r\n", i)
	}
	for _, text := range []string{strings.Repeat("A", allowance), ordinary.String()} {
		fixture.Equal(t, fixture.Must(inflate(text)), int64(len(text)))
	}
}

func TestResponsesAreCompressedTogether(t *testing.T) {
	var sent bytes.Buffer
	stream := NewPool().Start(client{receives: &sent}, nil, 0)
	var text strings.Builder
	for i := range 5000 {
		fixture.Must(fmt.Fprintf(io.MultiWriter(stream, &text), "* %d FETCH (UID %[1]d FLAGS (\\Seen))\r\n", i))
	}
	fixture.OK(t, stream.Flush())
	fixture.Equal(t, sent.Len() < text.Len()/5, true)
	received, _ := io.ReadAll(flate.NewReader(&sent)) // the stream has no end yet
	fixture.Equal(t, string(received) == text.String(), true)
}

func TestAnIdleStreamIsSmall(t *testing.T) {
	const count, most = 100, 96 << 10 // the window and its slack are 64 KiB, and a compressor would be 1 MiB
	heap := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // which empties the pools
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	pool, text := NewPool(), bytes.Repeat([]byte("a NOOP\r\n"), 10_000)
	commands := fixture.Must(io.ReadAll(deflated(string(text))))
	before := heap()
	var streams []*Stream
	for range count {
		stream := pool.Start(client{sends: bytes.NewReader(commands), receives: io.Discard}, nil, 1<<20)
		fixture.Must(io.CopyN(stream, stream, int64(len(text))))
		fixture.OK(t, stream.Flush())
		streams = append(streams, stream)
	}
	if each := (heap() - before) / count; each > most {
		t.Errorf("an idle stream holds %d bytes", each)
	}
	runtime.KeepAlive(streams)
}

func TestCostOfAStream(t *testing.T) {
	pool := NewPool()
	cost.Check(t, cost.Format{
		// An empty stored block, a stored line, four empty fixed blocks, dense blocks, and damage.
		Tokens: []string{"\x00\x00\x00\xff\xff", "\x00\x03\x00\xfc\xffa\r\n", "\x02\x08\x20\x80\x00", denseBlocks(), "\xff"},
		Prepare: cost.Reading(func(input string, out io.Writer) {
			_, _ = io.Copy(out, pool.Start(client{sends: strings.NewReader(input)}, nil, 0))
		}),
		MaxWritten: maxRatio,
	})
}

// denseBlocks returns blocks that inflate as far as DEFLATE can, and that more blocks can follow.
func denseBlocks() string {
	var out bytes.Buffer
	w := fixture.Must(flate.NewWriter(&out, flate.BestCompression))
	fixture.Must(w.Write(make([]byte, 100_000)))
	_ = w.Flush()
	return out.String()
}
