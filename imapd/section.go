package imapd

import (
	"bytes"
	"errors"
	"io"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"echonntp/internal/mail/mailtext"
)

const (
	chunkSize = 32 << 10
	// maxInMemory bounds the header sections of one message in one FETCH.
	maxInMemory = 4 << 20
)

// section is a part of a message to be sent: either text, or a range of the file.
type section struct {
	text       []byte
	start, end int64
	encoding   string // the transfer encoding to undo, for BINARY
	size       int64  // as sent, before any partial range
}

// lastMessage spares a client that fetches a large message piece by piece from
// having it read from the start each time.
type lastMessage struct {
	uid  uint32
	root *part
	// In the section that begins at start, the file's offset is sent at position.
	start, offset, position int64
}

func (sel *selection) lastFor(uid uint32) *lastMessage {
	if sel.last.uid != uid {
		sel.last = lastMessage{uid: uid}
	}
	return &sel.last
}

// prepareSections lists the BODY[], then the BINARY[], then the BINARY.SIZE[] sections.
func (f *fetcher) prepareSections() (err error) {
	f.sections, f.scratch = f.sections[:0], f.scratch[:0]
	add := func(s section, sectionErr error) {
		f.sections = append(f.sections, s)
		if err == nil {
			err = sectionErr
		}
	}
	for _, item := range f.request.BodySection {
		add(f.bodySection(item))
		if len(f.scratch) > maxInMemory {
			return no(imap.ResponseCodeLimit, "Too many header sections in one FETCH")
		}
	}
	for _, item := range f.request.BinarySection {
		add(f.binarySection(item.Part))
	}
	for _, item := range f.request.BinarySectionSize {
		add(f.binarySection(item.Part))
	}
	return err
}

func (f *fetcher) wholeMessage() (section, error) {
	return section{end: int64(f.entry.Size), size: int64(f.entry.WireSize)}, f.open()
}

func (f *fetcher) headerSection(header mailtext.Header, item *imap.FetchItemBodySection) section {
	from := len(f.scratch)
	f.scratch = filterHeader(f.scratch, header, item)
	return section{text: f.scratch[from:], size: int64(len(f.scratch) - from)}
}

func (f *fetcher) bodySection(item *imap.FetchItemBodySection) (section, error) {
	if len(item.Part) == 0 && item.Specifier == imap.PartSpecifierNone {
		return f.wholeMessage()
	}
	if len(item.Part) == 0 && item.Specifier != imap.PartSpecifierText {
		header, err := f.headers.Get(f.entry)
		return f.headerSection(header, item), err
	}
	root, err := f.structure()
	if err != nil {
		return section{}, err
	}
	p := root.find(item.Part)
	if p != nil && len(item.Part) > 0 && (item.Specifier == imap.PartSpecifierHeader || item.Specifier == imap.PartSpecifierText) {
		p = p.message // RFC 9051 section 6.4.5.1: after a part number, these are of the enclosed message
	}
	switch {
	case p == nil:
		return section{}, nil
	case item.Specifier == imap.PartSpecifierHeader || item.Specifier == imap.PartSpecifierMIME:
		return f.headerSection(p.Header, item), nil
	}
	return f.bodyOf(p)
}

func (f *fetcher) bodyOf(p *part) (section, error) {
	if p.children != nil && p.size == 0 {
		var meter mailtext.Meter
		if _, err := io.Copy(&meter, io.NewSectionReader(f.file, p.Body, p.End-p.Body)); err != nil {
			return section{}, err
		}
		p.size = meter.WireSize
	}
	return section{start: p.Body, end: p.End, size: p.size}, nil
}

// binarySection returns a part with its transfer encoding undone (RFC 3516 section 4.2).
func (f *fetcher) binarySection(path []int) (section, error) {
	if len(path) == 0 {
		return f.wholeMessage()
	}
	root, err := f.structure()
	if err != nil {
		return section{}, err
	}
	p := root.find(path)
	if p == nil {
		return section{}, nil
	}
	if p.TransferEncoding() == "" {
		return f.bodyOf(p)
	}
	s := section{start: p.Body, end: p.End, encoding: p.TransferEncoding()}
	s.size, err = f.decodedSize(s)
	if err != nil {
		return section{}, no(imap.ResponseCodeUnknownCTE, "The part cannot be decoded: %v", err)
	}
	return s, nil
}

func (f *fetcher) decodedSize(s section) (int64, error) {
	decoded, err := f.decode(s)
	if err != nil {
		return 0, err
	}
	return io.Copy(io.Discard, decoded)
}

func (f *fetcher) decode(s section) (io.Reader, error) {
	return mailtext.DecodeTransfer(s.encoding, mailtext.WithCRLF(io.NewSectionReader(f.file, s.start, s.end-s.start)))
}

func (f *fetcher) sendSections(out *imapserver.FetchResponseWriter) error {
	sections := f.sections
	for _, item := range f.request.BodySection {
		from, size := sections[0].clip(item.Partial)
		if err := f.send(withoutNUL{out.WriteBodySection(item, size)}, sections[0], from, size); err != nil {
			return err
		}
		sections = sections[1:]
	}
	for _, item := range f.request.BinarySection {
		from, size := sections[0].clip(item.Partial)
		if err := f.send(out.WriteBinarySection(item, size), sections[0], from, size); err != nil {
			return err
		}
		sections = sections[1:]
	}
	for i, item := range f.request.BinarySectionSize {
		out.WriteBinarySectionSize(item, uint32(sections[i].size))
	}
	return nil
}

// withoutNUL is a literal that cannot hold a NUL (RFC 9051 section 4.3.1). It sends 0x80 instead, which keeps every size right.
type withoutNUL struct{ io.WriteCloser }

func (w withoutNUL) Write(p []byte) (int, error) {
	if bytes.IndexByte(p, 0) >= 0 {
		p = bytes.ReplaceAll(p, []byte{0}, []byte{0x80})
	}
	return w.WriteCloser.Write(p)
}

// clip applies a partial range, which gives nothing past the end (RFC 9051 section 6.4.5).
func (s section) clip(partial *imap.SectionPartial) (from, size int64) {
	if partial == nil {
		return 0, s.size
	}
	from = min(partial.Offset, s.size)
	return from, min(partial.Size, s.size-from)
}

func (f *fetcher) send(literal io.WriteCloser, s section, from, size int64) (err error) {
	switch {
	case size == 0:
	case s.text != nil:
		_, err = literal.Write(s.text[from:][:size])
	case s.encoding != "":
		err = f.sendDecoded(literal, s, from, size)
	default:
		err = f.sendRange(literal, s, from, from+size)
	}
	return errors.Join(err, literal.Close())
}

func (f *fetcher) sendDecoded(literal io.Writer, s section, from, size int64) error {
	decoded, err := f.decode(s)
	if err != nil {
		return err
	}
	_, _ = io.CopyN(io.Discard, decoded, from) // a failure shows in the next copy
	_, err = io.CopyN(literal, decoded, size)
	return err
}

// sendRange sends the positions from up to to of a range of the file, as it is with CRLF line ends.
func (f *fetcher) sendRange(literal io.Writer, s section, from, to int64) error {
	if f.chunk == nil {
		f.chunk = make([]byte, 3*chunkSize)
	}
	last := f.sel.lastFor(f.entry.Number)
	if last.offset == 0 || last.start != s.start || last.position > from {
		last.start, last.offset, last.position = s.start, s.start, 0
	}
	for {
		raw := f.chunk[:min(chunkSize, s.end-last.offset)]
		if n, err := f.file.ReadAt(raw, last.offset); n < len(raw) || n == 0 {
			return errors.Join(errors.New("a message is shorter than its stated size"), err)
		}
		// No chunk starts between a CR and its LF.
		if len(raw) == chunkSize {
			raw = bytes.TrimSuffix(raw, []byte("\r"))
		}
		wire := mailtext.AppendCRLF(f.chunk[chunkSize:chunkSize], raw, false)
		next := last.position + int64(len(wire))
		if next > from {
			if _, err := literal.Write(wire[max(from-last.position, 0) : min(to, next)-last.position]); err != nil || next >= to {
				return err
			}
		}
		last.offset, last.position = last.offset+int64(len(raw)), next
	}
}
