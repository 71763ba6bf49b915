// Package mimepart is the one MIME walker (RFC 2045, RFC 2046). It finds parts by
// their offsets in a file, so that no body need be in memory.
package mimepart

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"iter"
	"strings"

	"echonntp/internal/mail/mailtext"
)

const bufferSize = 32 << 10

// ErrCutOff ends the parts of a multipart that has no closing boundary.
var ErrCutOff = errors.New("its closing boundary is missing")

// Part is a message, or a part of one.
type Part struct {
	Header mailtext.Header
	// HeaderIsCut says that the header is past mailtext.MaxHeader, and its rest is taken for body.
	HeaderIsCut bool
	// Start, Body and End are the offsets of its header, its body and its end.
	Start, Body, End int64
	// Type is its media type in lower case, or the default where that is missing or malformed.
	Type   string
	Params map[string]string

	file io.ReaderAt
}

// Read reads a message's header.
func Read(file *io.SectionReader) (*Part, error) { return read(file, 0, file.Size(), "text/plain") }

// ReadHeader is Read for a caller that needs nothing else.
func ReadHeader(file *io.SectionReader) (mailtext.Header, error) {
	header, _, err := readHeader(file, 0, file.Size())
	return header, err
}

func readerOf(file io.ReaderAt, start, end, size int64) *bufio.Reader {
	return bufio.NewReaderSize(io.NewSectionReader(file, start, end-start), int(min(end-start+16, size)))
}

func readHeader(file io.ReaderAt, start, end int64) (header mailtext.Header, isCut bool, err error) {
	header, err = mailtext.ReadHeader(readerOf(file, start, end, 4096))
	if errors.Is(err, mailtext.ErrHeaderTooLarge) {
		return header[:bytes.LastIndexByte(header, '\n')+1], true, nil
	}
	return header, false, err
}

func read(file io.ReaderAt, start, end int64, defaultType string) (*Part, error) {
	header, isCut, err := readHeader(file, start, end)
	if err != nil {
		return nil, err
	}
	p := &Part{Header: header, HeaderIsCut: isCut, Start: start, Body: start + int64(len(header)), End: end, file: file}
	p.Type, p.Params = mailtext.MediaType(header.Get("Content-Type"))
	if kind, subtype, _ := strings.Cut(p.Type, "/"); kind == "" || subtype == "" {
		p.Type = defaultType // RFC 2045 section 5.2
	}
	return p, nil
}

// Is reports whether the part has a top-level type, such as "text".
func (p *Part) Is(kind string) bool {
	top, _, _ := strings.Cut(p.Type, "/")
	return top == kind
}

// IsMessage reports whether the body is a whole mail.
func (p *Part) IsMessage() bool { return p.Type == "message/rfc822" || p.Type == "message/global" }

// Message returns the mail that is the body.
func (p *Part) Message() (*Part, error) { return read(p.file, p.Body, p.End, "text/plain") }

// Empty returns a text part of no bytes at the part's end.
func (p *Part) Empty() *Part {
	return &Part{Start: p.End, Body: p.End, End: p.End, Type: "text/plain", Params: map[string]string{}, file: p.file}
}

// Raw returns the body as it is in the file.
func (p *Part) Raw() *io.SectionReader { return io.NewSectionReader(p.file, p.Body, p.End-p.Body) }

// TransferEncoding returns the name in that field, as one word.
func (p *Part) TransferEncoding() string {
	value := p.Header.Get("Content-Transfer-Encoding")
	value = strings.TrimSpace(value[:strings.IndexAny(value+";", "(;")])
	first, _, hasMore := strings.Cut(value, " ")
	if !hasMore {
		return value
	}
	known, err := mailtext.TransferEncoding(value) // such as "quoted printable" or "8 bit"
	if err != nil {
		return first
	}
	return known
}

// Disposition returns "inline", "attachment" or "", and the field's parameters.
func (p *Part) Disposition() (string, map[string]string) {
	return mailtext.MediaType(p.Header.Get("Content-Disposition"))
}

// FileName returns the name that the part gives itself, still with any encoded words, or "".
func (p *Part) FileName() string {
	_, params := p.Disposition()
	return cmp.Or(params["filename"], p.Params["name"])
}

// Parts yields the children of a multipart, reading no further than the last one asked for.
// After the last it yields ErrCutOff if the closing boundary is missing.
func (p *Part) Parts() iter.Seq2[*Part, error] {
	return func(yield func(*Part, error) bool) {
		defaultType := "text/plain"
		if p.Type == "multipart/digest" {
			defaultType = "message/rfc822" // RFC 2046 section 5.1.5
		}
		scanner := p.scanBoundaries()
		previous, err := scanner.next()
		for err == nil && !previous.closes {
			var next boundary
			next, err = scanner.next()
			if err != nil && !errors.Is(err, ErrCutOff) {
				break
			}
			child, readErr := read(p.file, previous.end, max(next.start, previous.end), defaultType)
			if !yield(child, readErr) || readErr != nil {
				return
			}
			previous = next
		}
		if err != nil {
			yield(nil, err)
		}
	}
}

// boundary is where a boundary line is, with the line end before it (RFC 2046 section 5.1.1).
type boundary struct {
	start, end int64
	closes     bool
}

type boundaryScanner struct {
	in          *bufio.Reader
	delimiter   []byte
	offset, end int64
}

func (p *Part) scanBoundaries() *boundaryScanner {
	return &boundaryScanner{readerOf(p.file, p.Body, p.End, bufferSize), []byte("--" + p.Params["boundary"]), p.Body, p.End}
}

// next returns the next boundary. With ErrCutOff, the end of the body stands in for it.
func (s *boundaryScanner) next() (boundary, error) {
	lineEnd, atLineStart := int64(0), true
	afterCR := false // a full buffer can split a CRLF
	for len(s.delimiter) > len("--") {
		line, err := s.in.ReadSlice('\n')
		start := s.offset
		s.offset += int64(len(line))
		if rest, ok := bytes.CutPrefix(line, s.delimiter); ok && atLineStart {
			closes := bytes.HasPrefix(rest, []byte("--"))
			if closes || len(bytes.TrimSpace(rest)) == 0 {
				return boundary{start - lineEnd, s.offset, closes}, nil
			}
		}
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return boundary{}, err
		}
		lineEnd, atLineStart = 1, err == nil
		if bytes.HasSuffix(line, []byte("\r\n")) || afterCR && len(line) == 1 {
			lineEnd = 2
		}
		afterCR = bytes.HasSuffix(line, []byte("\r"))
	}
	return boundary{start: s.end, end: s.end}, ErrCutOff
}
