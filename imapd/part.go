package imapd

import (
	"errors"
	"io"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
)

// Past these limits a part is shown as opaque data rather than taken apart.
const (
	maxPartDepth = 20
	maxParts     = 2000
	// maxHeaderBytes bounds the headers of all of a message's parts together.
	maxHeaderBytes = 8 << 20
)

// part is a node of a message's MIME tree.
type part struct {
	*mimepart.Part
	children    []*part // of a multipart
	message     *part   // within a message/rfc822
	size, lines int64   // of the body with CRLF line ends; not of a multipart
}

// treeBuilder keeps a tree within the limits.
type treeBuilder struct {
	parts, headerBytes int
	buffer             []byte
}

func parseMessage(file *io.SectionReader) (*part, error) {
	root, err := mimepart.Read(file)
	if err != nil {
		return nil, err
	}
	builder := treeBuilder{buffer: make([]byte, min(root.End-root.Body+1, chunkSize))}
	return builder.build(root, 0)
}

func (b *treeBuilder) build(entity *mimepart.Part, depth int) (*part, error) {
	p := &part{Part: entity}
	b.parts++
	b.headerBytes += len(p.Header)
	if b.headerBytes > maxHeaderBytes {
		p.Header, p.Type, p.Params = nil, "application/octet-stream", nil
	}
	switch {
	case !p.IsMessage() && !p.Is("multipart"):
	case depth >= maxPartDepth || b.parts >= maxParts:
		p.Type = "application/octet-stream"
	case p.Is("multipart"):
		return p, b.addChildren(p, depth)
	default:
		inner, err := p.Message()
		if err != nil {
			return nil, err
		}
		p.message, err = b.build(inner, depth+1)
		if err != nil {
			return nil, err
		}
	}
	var meter mailtext.Meter
	_, err := io.CopyBuffer(&meter, p.Raw(), b.buffer)
	p.size, p.lines = meter.WireSize, meter.Lines
	return p, err
}

func (b *treeBuilder) addChildren(p *part, depth int) error {
	for entity, err := range p.Parts() {
		if errors.Is(err, mimepart.ErrCutOff) || b.parts >= maxParts && p.children != nil {
			break
		}
		if err != nil {
			return err
		}
		child, err := b.build(entity, depth+1)
		if err != nil {
			return err
		}
		p.children = append(p.children, child)
	}
	if p.children == nil { // RFC 9051 section 9: a body-type-mpart has at least one body
		p.children = []*part{{Part: p.Empty()}}
	}
	return nil
}

// find returns the part of a message that a section's numbers name, or nil (RFC 9051 section 6.4.5.1).
func (p *part) find(path []int) *part {
	isMessage := true
	for _, number := range path {
		if !isMessage && p.message != nil {
			p, isMessage = p.message, true
		}
		switch {
		case p.children != nil && number >= 1 && number <= len(p.children):
			p = p.children[number-1]
		case p.children != nil || number != 1 || !isMessage:
			return nil
		}
		isMessage = false
	}
	return p
}
