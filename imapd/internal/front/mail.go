package front

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"echonntp/internal/sys/lazy"
)

// ErrTrailingText ends the reading of a mail whose APPEND goes on after it.
var ErrTrailingText = errors.New("expected the end of the command after the message")

// utf8Start is what RFC 6855 section 4 puts before the literal.
var utf8Start = lazy.Regexp(`(?i) UTF8 \($`)

// Mail is the literal of an APPEND.
type Mail struct {
	conn    *Conn
	literal literal // what is still to come of it, and after it the next one
	size    int64
	ending  string // what must follow it
	err     error  // set once that is read
	after   *literal
}

// beginAppend gives the library the command with an empty literal. If it refuses that, the rest is a blank line.
func (c *Conn) beginAppend(cmd command, l literal) (line string, err error) {
	if l.size > c.options.MaxAppend {
		return c.refuse(cmd, fmt.Sprintf("NO [TOOBIG] Literals are limited to %d bytes for this command", c.options.MaxAppend), &l)
	}
	c.mail = &Mail{conn: c, literal: l, size: l.size}
	if utf8Start().MatchString(cmd.rest) {
		cmd.rest, c.mail.ending = utf8Start().ReplaceAllString(cmd.rest, " "), ")"
	}
	cmd.rest += "{0+}\r\n"
	return cmd.line(), nil
}

// Mail asks the client for the mail of the APPEND that the library is serving.
func (c *Conn) Mail() (*Mail, error) {
	if c.mail == nil {
		return nil, errors.New("there is no APPEND")
	}
	err := c.invite(c.mail.literal)
	c.mail.literal.waits = false
	return c.mail, err
}

// Size returns the size of the whole mail.
func (m *Mail) Size() int64 { return m.size }

// Read gives io.EOF only if the command has ended as it should.
func (m *Mail) Read(p []byte) (int, error) {
	if m.literal.size > 0 {
		n, err := m.conn.in.Read(p[:min(int64(len(p)), m.literal.size)])
		m.literal.size -= int64(n)
		if errors.Is(err, io.EOF) || isBadStream(err) {
			err = io.ErrUnexpectedEOF
		}
		return n, err
	}
	if m.err == nil {
		m.err = m.readEnding()
	}
	if isBadStream(m.err) {
		return 0, io.ErrUnexpectedEOF
	}
	return 0, m.err
}

func (m *Mail) readEnding() error {
	rest, err := m.conn.readSegment()
	m.after = rest.literal
	switch {
	case errors.Is(err, io.EOF):
		return io.ErrUnexpectedEOF
	case err != nil:
		return err
	case rest.literal != nil || strings.TrimSuffix(rest.text, " ") != m.ending:
		return ErrTrailingText
	}
	return io.EOF
}

// finish skips what the session has not read of the command.
func (m *Mail) finish() error {
	_ = m.conn.SetReadDeadline(time.Now().Add(commandPatience))
	switch {
	case m.err == nil:
		return m.conn.skip(&m.literal)
	case errors.Is(m.err, io.EOF), errors.Is(m.err, ErrTrailingText):
		return m.conn.skip(m.after)
	}
	return m.err
}
