package nntpd

import (
	"bufio"
	"bytes"
	"errors"
	"net"
	"slices"
	"strings"
	"time"

	"echonntp/internal/sys/wire"
)

const (
	// serverName is what Path and Xref call this server.
	serverName = "echonntp"
	// maxCommandLine is generous: RFC 3977 section 3.1 allows 512 bytes.
	maxCommandLine = 2048
)

type session struct {
	*server
	conn    net.Conn
	in      *bufio.Reader
	out     []byte
	buffer  *[]byte // lends out its memory
	inBlock bool    // within a reply of several lines
	closing bool
	broken  bool

	text    string // the command line being handled
	group   string
	current uint32 // 0 if there is no current article

	offeredUser string
	user        string
	stillValid  func() error
}

func newSession(shared *server, conn net.Conn) *session {
	return &session{server: shared, conn: conn, in: bufio.NewReaderSize(conn, maxCommandLine)}
}

func (s *session) run() {
	_ = s.conn.SetReadDeadline(time.Now().Add(s.StallTimeout)) // for the handshake of implicit TLS
	// Even where a login is needed: after 201, slrn never offers to post (RFC 3977 section 5.1).
	s.reply(codeReady, "%s ready, posting allowed", serverName)
	defer s.flush()
	for !s.closing {
		// Pipelined commands are answered together (RFC 3977 section 3.5).
		if waiting, _ := s.in.Peek(s.in.Buffered()); bytes.IndexByte(waiting, '\n') < 0 {
			s.prepareToWait()
		}
		if s.broken {
			return
		}
		line, err := s.in.ReadSlice('\n')
		if errors.Is(err, bufio.ErrBufferFull) {
			s.reply(codeSyntax, "The line is longer than %d bytes; closing", maxCommandLine)
		}
		if err != nil || s.closing {
			return
		}
		if s.buffer == nil {
			s.buffer = s.buffers.Get().(*[]byte)
			s.out = (*s.buffer)[:0]
		}
		s.text = strings.TrimRight(string(line), "\r\n")
		s.answer(s.dispatch())
		s.flushIfFull()
	}
}

// prepareToWait sends what is gathered, before a wait for the client.
func (s *session) prepareToWait() {
	s.flush()
	if s.buffer != nil {
		s.buffers.Put(s.buffer)
		s.buffer, s.out = nil, nil
	}
	_ = s.conn.SetReadDeadline(time.Now().Add(s.IdleTimeout))
}

func (s *session) dispatch() error {
	words := strings.FieldsFunc(s.text, isBlank)
	if len(words) == 0 {
		return fail(codeUnknown, "Empty command; try HELP")
	}
	if wire.IsBrowser(s.text) {
		s.closing = true
		return fail(codeClosing, "This is a news server, not a web server")
	}
	at := slices.IndexFunc(s.commands, func(c command) bool { return strings.EqualFold(c.name, words[0]) }) // RFC 3977 section 3.1
	if at < 0 {
		return fail(codeUnknown, "Unknown command; try HELP")
	}
	c, args := s.commands[at], words[1:]
	if len(args) < c.minArgs || len(args) > c.maxArgs {
		return fail(codeSyntax, "Usage: %s %s", c.name, c.usage)
	}
	if !c.open {
		if err := s.checkAccess(); err != nil {
			return err
		}
	}
	return c.handle(s, args)
}

func isBlank(r rune) bool { return r == ' ' || r == '\t' }

// textAfter returns the command line after its first words, with its spacing intact.
func (s *session) textAfter(words int) string {
	rest := s.text
	for range words {
		rest = strings.TrimLeftFunc(strings.TrimLeftFunc(rest, isBlank), func(r rune) bool { return !isBlank(r) })
	}
	return rest[min(1, len(rest)):]
}

// answer is the one place that turns an error into a reply, with the codes of RFC 3977 section 3.2.1.
func (s *session) answer(err error) {
	var negative failure
	var refusal Refusal
	switch {
	case err == nil:
	case s.inBlock:
		// Ending the reply as usual would pass a part off as the whole.
		s.Log.Error("NNTP reply cut short", "group", s.group, "error", err)
		s.closing = true
	case errors.As(err, &negative):
		s.reply(negative.code, "%s", negative.text)
	case errors.As(err, &refusal):
		s.reply(codeFault, "%s", refusal)
	default:
		s.Log.Error("NNTP command failed", "group", s.group, "error", err)
		s.reply(codeFault, "The server failed; its log says why")
	}
}
