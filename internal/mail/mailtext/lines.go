package mailtext

import (
	"bytes"
	"io"

	"golang.org/x/text/transform"
)

// WithLF reads r with CRLF turned into LF. It leaves CR CR LF alone, so that
// WithCRLF gives back the same bytes.
func WithLF(r io.Reader) io.Reader { return transform.NewReader(r, &toLF{}) }

// WithCRLF reads r with a CR put before each LF that lacks one.
func WithCRLF(r io.Reader) io.Reader { return transform.NewReader(r, &toCRLF{}) }

type toLF struct {
	transform.NopResetter
	afterCR bool
}

func (t *toLF) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for ; read < len(src); read++ {
		c := src[read]
		if c == '\r' && !t.afterCR {
			if read+1 == len(src) && !atEOF {
				return written, read, transform.ErrShortSrc
			}
			if read+1 < len(src) && src[read+1] == '\n' {
				continue
			}
		}
		if written == len(dst) {
			return written, read, transform.ErrShortDst
		}
		dst[written], t.afterCR = c, c == '\r'
		written++
	}
	return written, read, nil
}

type toCRLF struct {
	transform.NopResetter
	afterCR bool
}

func (t *toCRLF) Transform(dst, src []byte, _ bool) (written, read int, err error) {
	// Each byte grows to two at most.
	read = min(len(src), len(dst)/2)
	if read > 0 {
		written = len(AppendCRLF(dst[:0], src[:read], t.afterCR))
		t.afterCR = src[read-1] == '\r'
	}
	if read < len(src) {
		err = transform.ErrShortDst
	}
	return written, read, err
}

// AppendCRLF appends text with a CR before each LF that lacks one. afterCR says
// whether the byte before text was a CR.
func AppendCRLF(out, text []byte, afterCR bool) []byte {
	for {
		end := bytes.IndexByte(text, '\n')
		if end < 0 {
			return append(out, text...)
		}
		out = append(out, text[:end]...)
		if end > 0 {
			afterCR = text[end-1] == '\r'
		}
		if !afterCR {
			out = append(out, '\r')
		}
		out, text, afterCR = append(out, '\n'), text[end+1:], false
	}
}

// Meter measures what is written to it.
type Meter struct {
	Size     int64 // bytes
	WireSize int64 // bytes as WithCRLF would give them
	Lines    int64 // LFs
	afterCR  bool
}

func (m *Meter) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	lines := bytes.Count(p, []byte("\n"))
	bare := lines - bytes.Count(p, []byte("\r\n"))
	if m.afterCR && p[0] == '\n' {
		bare--
	}
	m.Size += int64(len(p))
	m.WireSize += int64(len(p) + bare)
	m.Lines += int64(lines)
	m.afterCR = p[len(p)-1] == '\r'
	return len(p), nil
}
