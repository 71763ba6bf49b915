// Package deflate is the layer that COMPRESS=DEFLATE puts on an IMAP connection (RFC 4978).
//
// A compressor needs about a megabyte, so no connection owns a compressor. A connection gathers its
// responses, borrows a compressor for that batch, and gives it back before writing to the client.
// An idle connection keeps only the window with which it inflates the client's commands.
package deflate

import (
	"bytes"
	"io"
	"net"
	"runtime"
	"sync"
	"time"

	"github.com/klauspost/compress/flate"

	"echonntp/internal/sys/wire"
)

// level is the library's default. Higher levels take far longer to start each batch.
const level = 5

// Pool is what all the compressed connections of a server share.
type Pool struct {
	gatherer    wire.Gatherer
	turns       chan struct{} // holds a token for each compressor in use
	compressors sync.Pool     // of *flate.Writer
	batches     sync.Pool     // of *bytes.Buffer
}

// NewPool returns a pool that uses at most one compressor for each processor.
func NewPool() *Pool { return &Pool{turns: make(chan struct{}, runtime.GOMAXPROCS(0))} }

// compress appends whole blocks to out, which refer to no earlier text and end on a byte's boundary.
func (p *Pool) compress(out *bytes.Buffer, text []byte) {
	p.turns <- struct{}{}
	defer func() { <-p.turns }()
	compressor, _ := p.compressors.Get().(*flate.Writer)
	if compressor == nil {
		compressor, _ = flate.NewWriter(nil, level) // it fails only for a wrong level
	}
	defer p.compressors.Put(compressor)
	compressor.Reset(out)
	_, _ = compressor.Write(text) // a bytes.Buffer never fails
	_ = compressor.Flush()
}

// Stream reads and writes plain text over a compressed connection. What is written goes out when
// Read next waits for the client, or at once if Read is waiting already, as it is during IDLE.
type Stream struct {
	*inflater
	gathered net.Conn
}

// Start begins to compress a connection. early is what has been read from the connection already.
// The client's bytes may inflate to allowance, plus maxRatio times their own size.
func (p *Pool) Start(conn net.Conn, early []byte, allowance int64) *Stream {
	gathered := p.gatherer.Wrap(&batchConn{Conn: conn, pool: p})
	return &Stream{newInflater(io.MultiReader(bytes.NewReader(early), gathered), allowance), gathered}
}

// Write may be called while another goroutine reads.
func (s *Stream) Write(p []byte) (int, error) { return s.gathered.Write(p) }

// Flush passes on what has been written.
func (s *Stream) Flush() error { return wire.Flush(s.gathered) }

// Close passes on what has been written, and closes the connection.
func (s *Stream) Close() error { return s.gathered.Close() }

// batchConn compresses each write by itself.
type batchConn struct {
	net.Conn
	pool *Pool
}

func (c *batchConn) Write(p []byte) (int, error) {
	batch, _ := c.pool.batches.Get().(*bytes.Buffer)
	if batch == nil {
		batch = new(bytes.Buffer)
	}
	defer c.pool.batches.Put(batch)
	batch.Reset()
	c.pool.compress(batch, p)
	_, err := c.Conn.Write(batch.Bytes())
	return len(p), err
}

// SetReadDeadline ignores this layer's Gatherer. The connection's owner sets deadlines on the connection itself.
func (c *batchConn) SetReadDeadline(time.Time) error { return nil }

// SetWriteDeadline ignores the Gatherer too.
func (c *batchConn) SetWriteDeadline(time.Time) error { return nil }
