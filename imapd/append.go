package imapd

import (
	"bytes"
	"errors"
	"io"
	"time"

	"github.com/emersion/go-imap/v2"

	"echonntp/imapd/internal/front"
	"echonntp/internal/mail/mailtext"
	"echonntp/store/listing"
)

// Append takes the mail from the front. The library's literal is empty.
func (s *session) Append(name string, _ imap.LiteralReader, options *imap.AppendOptions) (*imap.AppendData, error) {
	return runFor(s, func() (*imap.AppendData, error) {
		literal, err := s.front.Mail()
		if err != nil {
			return nil, err
		}
		target, err := s.openTarget(name)
		if err != nil {
			return nil, err
		}
		flags, err := parseFlags(options.Flags)
		if err != nil {
			return nil, err
		}
		// RFC 9051 section 6.3.12: without a date, the internal date is now.
		about := flags.apply(imap.StoreFlagsSet, listing.Entry{Arrived: time.Now().Unix()})
		if !options.Time.IsZero() {
			about.Arrived = options.Time.Unix()
		}
		if err := checkKeywords(about); err != nil {
			return nil, err
		}
		if literal.Size() == 0 {
			return nil, Refusal("The message is empty")
		}
		uid, err := target.Append(mailtext.WithLF(&appendReader{literal: literal}), about)
		return &imap.AppendData{UID: imap.UID(uid), UIDValidity: target.Validity()}, err // APPENDUID, RFC 4315 section 3
	})
}

// appendReader fails at the end of a message that could not be stored as it was meant.
type appendReader struct {
	literal io.Reader
	meter   mailtext.Meter
	window  []byte
	binary  bool
}

func (r *appendReader) Read(p []byte) (int, error) {
	const overlap = 64
	n, err := r.literal.Read(p)
	_, _ = r.meter.Write(p[:n])
	r.window = append(r.window[max(0, len(r.window)-overlap):], p[:n]...)
	r.binary = r.binary || declaresBinary(r.window)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return n, Refusal("The message broke off before its end")
	case errors.Is(err, front.ErrTrailingText):
		return n, bad("Syntax error: " + err.Error())
	case !errors.Is(err, io.EOF):
	case r.binary && r.meter.WireSize != r.meter.Size:
		// RFC 3516 section 4.4. A bare LF would come back as CRLF.
		return n, no(imap.ResponseCodeUnknownCTE, "Binary parts cannot be stored unchanged; encode them as base64")
	}
	return n, err
}

func declaresBinary(text []byte) bool {
	text = bytes.ToLower(text)
	for {
		_, rest, found := bytes.Cut(text, []byte("transfer-encoding"))
		if !found {
			return false
		}
		if bytes.HasPrefix(bytes.TrimLeft(rest, ": \t\r\n"), []byte("binary")) {
			return true
		}
		text = rest
	}
}
