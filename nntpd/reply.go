package nntpd

import (
	"fmt"
	"time"

	"echonntp/internal/mail/mailtext"
)

const (
	codeHelp          = 100
	codeCapabilities  = 101
	codeDate          = 111
	codeReady         = 200
	codeBye           = 205
	codeGroup         = 211
	codeList          = 215
	codeArticle       = 220
	codeHead          = 221
	codeBody          = 222
	codeStat          = 223
	codeOverview      = 224
	codeHeaders       = 225
	codeNewNews       = 230
	codeNewGroups     = 231
	codePosted        = 240
	codeLoggedIn      = 281
	codeSendArticle   = 340
	codeSendPassword  = 381
	codeStartTLS      = 382
	codeClosing       = 400
	codeFault         = 403
	codeNoSuchGroup   = 411
	codeNoGroup       = 412
	codeNoCurrent     = 420
	codeNoNext        = 421
	codeNoPrevious    = 422
	codeNoSuchNumber  = 423
	codeNoSuchID      = 430
	codePostFailed    = 441
	codeLoginNeeded   = 480
	codeLoginFailed   = 481
	codeOutOfSequence = 482
	codeTLSNeeded     = 483
	codeUnknown       = 500
	codeSyntax        = 501
	codeUnavailable   = 502
	codeUnsupported   = 503
	codeNoTLS         = 580

	maxReplyText = 500 // a reply line is at most 512 bytes (RFC 3977 section 3.1)
	flushAt      = 128 << 10
)

// failure is a command's negative reply.
type failure struct {
	code int
	text string
}

func (f failure) Error() string { return f.text }

func fail(code int, format string, args ...any) error {
	return failure{code, fmt.Sprintf(format, args...)}
}

// reply adds a status line.
func (s *session) reply(code int, format string, args ...any) {
	s.out = fmt.Appendf(s.out, "%d %s\r\n", code, mailtext.Truncate(mailtext.OneLine(fmt.Sprintf(format, args...)), maxReplyText))
}

// begin starts a reply of several lines, which end finishes.
func (s *session) begin(code int, format string, args ...any) {
	s.reply(code, format, args...)
	s.inBlock = true
}

func (s *session) line(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	if text != "" && text[0] == '.' { // RFC 3977 section 3.1.1
		s.out = append(s.out, '.')
	}
	s.out = append(s.out, text...)
	s.endLine()
}

// endLine ends a line that was added to s.out, and reports whether the client is still there.
func (s *session) endLine() bool {
	s.out = append(s.out, '\r', '\n')
	return s.flushIfFull()
}

func (s *session) end() error {
	s.out = append(s.out, ".\r\n"...)
	s.inBlock = false
	return nil
}

func (s *session) flushIfFull() bool {
	if len(s.out) >= flushAt {
		s.flush()
	}
	return !s.closing
}

func (s *session) flush() {
	if len(s.out) > 0 && !s.broken {
		_ = s.conn.SetWriteDeadline(time.Now().Add(s.StallTimeout))
		if _, err := s.conn.Write(s.out); err != nil {
			s.broken, s.closing = true, true
		}
	}
	s.out = s.out[:0]
}
