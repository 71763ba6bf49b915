package front

import (
	"bytes"
	"errors"
	"io"
	"strings"

	"echonntp/imapd/internal/deflate"
)

// inflateAllowance lets a client send a large mail, however well the mail compresses.
const inflateAllowance = 32 << 20

// beginCompress answers COMPRESS (RFC 4978 section 3). The library serves it as a NOOP, and so checks the login.
func (c *Conn) beginCompress(cmd command) (line string, err error) {
	switch {
	case !strings.EqualFold(strings.TrimSuffix(cmd.rest, " "), " DEFLATE"):
		return c.refuse(cmd, "BAD [CLIENTBUG] The only kind of compression is COMPRESS DEFLATE", nil)
	case c.compressed.Load() != nil:
		return c.refuse(cmd, "BAD [COMPRESSIONACTIVE] Compression is on already", nil)
	}
	c.compressesNext = true
	return cmd.head + "NOOP\r\n", nil
}

// startCompressing is called after the OK, which is the last plain line. What the client has sent ahead is compressed.
func (c *Conn) startCompressing() {
	early, _ := c.in.Peek(c.in.Buffered())
	stream := c.options.Compression.Start(c.Conn, bytes.Clone(early), inflateAllowance)
	c.in.Reset(stream)
	c.compressed.Store(stream)
	c.compressesNext = false
}

// out returns where responses go.
func (c *Conn) out() io.WriteCloser {
	if stream := c.compressed.Load(); stream != nil {
		return stream
	}
	return c.Conn
}

// Close sends the last responses, and closes the connection.
func (c *Conn) Close() error { return c.out().Close() }

// isBadStream reports whether the client's compressed data is the cause of an error.
func isBadStream(err error) bool {
	return errors.Is(err, deflate.ErrDamaged) || errors.Is(err, deflate.ErrTooDense)
}
