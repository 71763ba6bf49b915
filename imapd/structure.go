package imapd

import (
	"io"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/emersion/go-imap/v2"

	"echonntp/internal/mail/column"
	"echonntp/internal/mail/mailtext"
)

// The shapes of a part in a record.
const (
	shapeLeaf = iota
	shapeMessage
	shapeMultipart
)

// structureColumn holds what ENVELOPE and BODYSTRUCTURE need of each message.
func structureColumn(set column.Set) column.Column {
	return column.Column{Name: set.Name("structure5"), Derive: func(mail *io.SectionReader) ([]byte, error) {
		root, err := parseMessage(mail)
		if err != nil {
			return nil, err
		}
		w := structureWriter{decoder: root.Decoder(set.Fallback)}
		w.envelope(root.Header)
		w.part(root)
		return w.Writer, nil
	}}
}

type structureWriter struct {
	column.Writer
	decoder *mailtext.Decoder
}

type structureReader struct{ column.Reader }

// Text reads a text for a response, where no string can hold a NUL (RFC 9051 section 4.3.1).
func (r *structureReader) Text() string { return strings.ReplaceAll(r.Reader.Text(), "\x00", "\uFFFD") }

// legible decodes a text that has 8-bit bytes, which the library would label UTF-8. Any
// other keeps its encoded words, so that the library passes them through.
func (w *structureWriter) legible(text string) string {
	if mailtext.IsASCII(text) && !strings.Contains(text, "\x1b") {
		return text
	}
	return w.decoder.Field(text)
}

func (w *structureWriter) envelope(header mailtext.Header) {
	date, _ := mailtext.ParseDate(header.Get("Date")) // the zero time is sent as NIL
	_, offset := date.Zone()
	w.Number(date.Unix())
	w.Number(int64(offset))
	w.Texts(w.legible(header.Get("Subject")),
		strings.Join(mailtext.MessageIDs(header.Get("In-Reply-To")), "> <"), mailtext.MessageID(header.Get("Message-ID")))
	for _, name := range []string{"From", "Sender", "Reply-To", "To", "Cc", "Bcc"} {
		addresses := parseAddresses(strings.Join(slices.Collect(header.Values(name)), ","))
		w.Number(int64(len(addresses)))
		for _, address := range addresses {
			w.Texts(w.legible(address.Name), address.Mailbox, address.Host)
		}
	}
}

// envelope fills in e, and reuses its memory.
func (r *structureReader) envelope(e *imap.Envelope) *imap.Envelope {
	e.Date = time.Unix(r.Number(), 0).UTC()
	if offset := r.Number(); offset != 0 {
		e.Date = e.Date.In(time.FixedZone("", int(offset)))
	}
	e.Subject, e.InReplyTo = r.Text(), e.InReplyTo[:0]
	if parents := r.Text(); parents != "" {
		e.InReplyTo = append(e.InReplyTo, parents)
	}
	e.MessageID = r.Text()
	for _, list := range [...]*[]imap.Address{&e.From, &e.Sender, &e.ReplyTo, &e.To, &e.Cc, &e.Bcc} {
		*list = (*list)[:0]
		for range r.Count() {
			*list = append(*list, imap.Address{Name: r.Text(), Mailbox: r.Text(), Host: r.Text()})
		}
		if len(*list) == 0 {
			*list = nil // which makes the library give From as Sender and Reply-To (RFC 9051 section 7.5.2)
		}
	}
	return e
}

func (w *structureWriter) params(params map[string]string) {
	w.Number(int64(len(params)))
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if value := params[name]; mailtext.IsASCII(value) {
			w.Texts(name, value)
		} else {
			w.Texts(name+"*", "utf-8''"+strings.ReplaceAll(url.QueryEscape(w.legible(value)), "+", "%20")) // RFC 2231
		}
	}
}

func (r *structureReader) params() map[string]string {
	count := r.Count()
	if count == 0 {
		return nil
	}
	params := make(map[string]string, count)
	for range count {
		name := r.Text()
		params[name] = r.Text()
	}
	return params
}

func (w *structureWriter) part(p *part) {
	disposition, dispositionParams := p.Disposition()
	kind, subtype, _ := strings.Cut(p.Type, "/")
	if kind == "text" && p.Params["charset"] == "" {
		p.Params["charset"] = "us-ascii" // RFC 2045 section 5.2
	}
	w.Texts(kind, subtype, disposition, p.Header.Get("Content-Language"), p.Header.Get("Content-Location"))
	w.params(p.Params)
	w.params(dispositionParams)
	switch {
	case p.children != nil:
		w.Number(shapeMultipart)
		w.Number(int64(len(p.children)))
		for _, child := range p.children {
			w.part(child)
		}
		return
	case p.message != nil:
		w.Number(shapeMessage)
		w.envelope(p.message.Header)
		w.part(p.message)
	default:
		w.Number(shapeLeaf)
	}
	w.Texts(p.Header.Get("Content-ID"), w.legible(p.Header.Get("Content-Description")), p.TransferEncoding())
	w.Number(p.size)
	w.Number(p.lines)
}

func (r *structureReader) part() imap.BodyStructure {
	kind, subtype, dispositionValue, languages, location := r.Text(), r.Text(), r.Text(), r.Text(), r.Text()
	params, dispositionParams := r.params(), r.params()
	var disposition *imap.BodyStructureDisposition
	if dispositionValue != "" {
		disposition = &imap.BodyStructureDisposition{Value: dispositionValue, Params: dispositionParams}
	}
	language := strings.FieldsFunc(languages, func(r rune) bool { return r == ',' || r == ' ' })

	shape := r.Number()
	if shape == shapeMultipart {
		multipart := &imap.BodyStructureMultiPart{Subtype: subtype, Extended: &imap.BodyStructureMultiPartExt{
			Params: params, Disposition: disposition, Language: language, Location: location,
		}}
		for range r.Count() {
			multipart.Children = append(multipart.Children, r.part())
		}
		return multipart
	}
	single := &imap.BodyStructureSinglePart{Type: kind, Subtype: subtype, Params: params, Extended: &imap.BodyStructureSinglePartExt{
		Disposition: disposition, Language: language, Location: location,
	}}
	if shape == shapeMessage {
		single.MessageRFC822 = &imap.BodyStructureMessageRFC822{Envelope: r.envelope(new(imap.Envelope)), BodyStructure: r.part()}
	}
	single.ID, single.Description, single.Encoding, single.Size = r.Text(), r.Text(), r.Text(), uint32(r.Number())
	if lines := r.Number(); shape == shapeMessage {
		single.MessageRFC822.NumLines = lines
	} else if kind == "text" {
		single.Text = &imap.BodyStructureText{NumLines: lines}
	}
	return single
}
