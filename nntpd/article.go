package nntpd

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strconv"

	"echonntp/internal/mail/mailtext"
)

// appendNewsFields appends the fields that make a mail an article.
func appendNewsFields(out []byte, at Location) []byte {
	out = append(out, "Path: "+serverName+"!not-for-mail\r\nNewsgroups: "...)
	out = append(append(out, at.Group...), '\r', '\n')
	return append(appendXref(out, at), '\r', '\n')
}

func appendXref(out []byte, at Location) []byte {
	out = append(append(append(out, "Xref: "+serverName+" "...), at.Group...), ':')
	return strconv.AppendUint(out, uint64(at.Number), 10)
}

// servedSize returns an article's size with the news fields (:bytes, RFC 3977 section 8.1.1).
func servedSize(group string, article Article) int64 {
	const fixed = len("Path: " + serverName + "!not-for-mail\r\nNewsgroups: \r\nXref: " + serverName + " :\r\n")
	size := article.Size + int64(fixed+2*len(group))
	for number := article.Number; number > 0; number /= 10 {
		size++
	}
	return size
}

// openArticle calls use with an article's header, and a reader at its body.
func (s *session) openArticle(at Location, use func(mailtext.Header, *bufio.Reader) error) error {
	file, err := s.Backend.Open(at)
	if err != nil {
		return err
	}
	defer file.Close()
	body := s.readers.Get().(*bufio.Reader)
	defer s.readers.Put(body)
	body.Reset(file)
	header, err := mailtext.ReadHeader(body)
	if err != nil {
		return err
	}
	return use(header, body)
}

// retrieve returns the handler of ARTICLE, HEAD or BODY, by its reply code (RFC 3977 sections 6.2.1 to 6.2.3).
func retrieve(code int) func(*session, []string) error {
	return func(s *session, args []string) error {
		sp, err := s.selectSpan(args, false)
		if err != nil {
			return err
		}
		at := Location{sp.group, sp.low}
		err = s.openArticle(at, func(header mailtext.Header, body *bufio.Reader) error {
			if sp.messageID == "" {
				s.current = at.Number // RFC 3977 section 6.2.1: a message-ID leaves it alone
			}
			s.begin(code, "%d %s", sp.shown(at.Number), header.Get("Message-ID"))
			if code != codeBody {
				if code == codeHead {
					header = bytes.TrimSuffix(header, []byte("\n"))
				}
				s.out, _ = appendWire(appendNewsFields(s.out, at), header, '\n')
			}
			if code != codeHead {
				return s.sendBody(body)
			}
			return s.end()
		})
		if errors.Is(err, ErrNotFound) {
			return sp.missing()
		}
		return err
	}
}

func (s *session) sendBody(body *bufio.Reader) error {
	previous := byte('\n')
	for s.flushIfFull() {
		if _, err := body.Peek(1); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		text, _ := body.Peek(body.Buffered())
		s.out, previous = appendWire(s.out, text, previous)
		_, _ = body.Discard(len(text))
	}
	if previous != '\n' {
		s.endLine()
	}
	return s.end()
}

// appendWire appends text with CRLF line ends and leading dots doubled (RFC 3977 section 3.1.1).
// It takes the byte before text, and returns the last one.
func appendWire(out, text []byte, previous byte) ([]byte, byte) {
	for len(text) > 0 {
		if previous == '\n' && text[0] == '.' {
			out = append(out, '.')
		}
		end := bytes.IndexByte(text, '\n')
		if end < 0 {
			return append(out, text...), text[len(text)-1]
		}
		if end > 0 {
			previous = text[end-1]
		}
		out = append(out, text[:end]...)
		if previous != '\r' {
			out = append(out, '\r')
		}
		out, text, previous = append(out, '\n'), text[end+1:], '\n'
	}
	return out, previous
}

// stat is STAT (RFC 3977 section 6.2.4).
func (s *session) stat(args []string) error {
	sp, err := s.selectSpan(args, false)
	if err != nil {
		return err
	}
	return s.statFirst(sp, sp.missing())
}

// statFirst selects the first article of a span, or returns ifNone.
func (s *session) statFirst(sp span, ifNone error) error {
	err := s.Backend.Overviews(sp.group, sp.low, sp.high, func(article Article, overview []byte) bool {
		if sp.messageID == "" {
			s.current = article.Number
		}
		s.reply(codeStat, "%d %s", sp.shown(article.Number), column(overview, columnMessageID))
		ifNone = nil
		return false
	})
	if err != nil {
		return err
	}
	return ifNone
}
