package imapd

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"

	"echonntp/internal/mail/mailtext"
)

// Past these limits a part is shown as opaque data rather than taken apart.
const (
	maxPartDepth = 20
	maxParts     = 2000
	// maxHeaderBytes bounds the headers of all of a message's parts together.
	maxHeaderBytes = 8 << 20
)

// part is a MIME entity, found by offsets so that its body need not be in memory.
type part struct {
	header        mailtext.Header
	start, body   int64 // offsets of the header and the body
	end           int64
	kind, subtype string
	params        map[string]string
	children      []*part // of a multipart
	message       *part   // within a message/rfc822
	size, lines   int64   // of the body with CRLF line ends; not of a multipart
}

type partParser struct {
	file        io.ReaderAt
	in          *bufio.Reader
	parts       int
	headerBytes int
}

func newPartParser(file *io.SectionReader) *partParser {
	return &partParser{file: file, in: bufio.NewReaderSize(nil, int(min(file.Size()+16, 32<<10)))}
}

func parseMessage(file *io.SectionReader) (*part, error) {
	return newPartParser(file).parse(0, file.Size(), 0, "text/plain")
}

func readHeader(file *io.SectionReader) (mailtext.Header, error) {
	return newPartParser(file).header(0, file.Size())
}

func (p *partParser) seek(start, end int64) {
	p.in.Reset(io.NewSectionReader(p.file, start, end-start))
}

// header takes the excess of a header that is too large for the start of the body.
func (p *partParser) header(start, end int64) (mailtext.Header, error) {
	p.seek(start, end)
	header, err := mailtext.ReadHeader(p.in)
	if errors.Is(err, mailtext.ErrHeaderTooLarge) {
		return header[:bytes.LastIndexByte(header, '\n')+1], nil
	}
	return header, err
}

func (p *partParser) parse(start, end int64, depth int, defaultType string) (*part, error) {
	header, err := p.header(start, end)
	if err != nil {
		return nil, err
	}
	p.parts++
	if p.headerBytes += len(header); p.headerBytes > maxHeaderBytes {
		header = nil
	}
	entity := &part{header: header, start: start, body: start + int64(len(header)), end: end}
	entity.setType(defaultType)
	isMessage := entity.kind == "message" && (entity.subtype == "rfc822" || entity.subtype == "global")
	switch {
	case (isMessage || entity.kind == "multipart") && (depth >= maxPartDepth || p.parts >= maxParts):
		entity.kind, entity.subtype = "application", "octet-stream"
	case entity.kind == "multipart":
		return entity, p.parseChildren(entity, depth)
	case isMessage:
		if entity.message, err = p.parse(entity.body, end, depth+1, "text/plain"); err != nil {
			return nil, err
		}
	}
	var meter mailtext.Meter
	p.seek(entity.body, end)
	_, err = p.in.WriteTo(&meter)
	entity.size, entity.lines = meter.WireSize, meter.Lines
	return entity, err
}

func (e *part) setType(defaultType string) {
	mediaType, params := mailtext.MediaType(e.header.Get("Content-Type"))
	if kind, subtype, _ := strings.Cut(mediaType, "/"); kind == "" || subtype == "" {
		mediaType, params = defaultType, map[string]string{}
	}
	e.kind, e.subtype, _ = strings.Cut(mediaType, "/")
	if e.params = params; e.kind == "text" && params["charset"] == "" {
		params["charset"] = "us-ascii"
	}
}

func (p *partParser) parseChildren(entity *part, depth int) error {
	spans, err := p.split(entity)
	if err != nil {
		return err
	}
	if len(spans) == 0 {
		spans = [][2]int64{{entity.end, entity.end}} // a multipart must have a child
	}
	defaultType := "text/plain"
	if entity.subtype == "digest" {
		defaultType = "message/rfc822"
	}
	for _, span := range spans {
		child, err := p.parse(span[0], span[1], depth+1, defaultType)
		if err != nil {
			return err
		}
		entity.children = append(entity.children, child)
	}
	return nil
}

// split returns where a multipart's children start and end. The line end
// before a boundary belongs to the boundary (RFC 2046 section 5.1.1).
func (p *partParser) split(entity *part) (spans [][2]int64, err error) {
	boundary := []byte("--" + entity.params["boundary"])
	p.seek(entity.body, entity.end)
	offset, lineEnd, atLineStart := entity.body, int64(0), true
	for len(boundary) > 2 && len(spans) < max(maxParts-p.parts, 1) {
		line, err := p.in.ReadSlice('\n')
		if rest, ok := bytes.CutPrefix(line, boundary); ok && atLineStart {
			closing := bytes.HasPrefix(rest, []byte("--"))
			if closing || len(bytes.TrimSpace(rest)) == 0 {
				if last := len(spans) - 1; last >= 0 {
					spans[last][1] = max(offset-lineEnd, spans[last][0])
				}
				if closing {
					break
				}
				spans = append(spans, [2]int64{offset + int64(len(line)), entity.end})
			}
		}
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, err
		}
		offset, lineEnd, atLineStart = offset+int64(len(line)), 1, err == nil
		if bytes.HasSuffix(line, []byte("\r\n")) {
			lineEnd = 2
		}
	}
	return spans, nil
}

// find returns the part of a message that a section's numbers name, or nil (RFC 9051 section 6.4.5.1).
func (e *part) find(path []int) *part {
	isMessage := true
	for _, number := range path {
		if !isMessage && e.message != nil {
			e, isMessage = e.message, true
		}
		switch {
		case e.children != nil && number >= 1 && number <= len(e.children):
			e = e.children[number-1]
		case e.children != nil || number != 1 || !isMessage:
			return nil
		}
		isMessage = false
	}
	return e
}

func (e *part) transferEncoding() string {
	name, _, _ := strings.Cut(e.header.Get("Content-Transfer-Encoding"), " ")
	return name
}
