package imapd

import (
	"io"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/emersion/go-imap/v2"

	"echonntp/internal/mail/mailtext"
)

// structureColumn holds what ENVELOPE and BODYSTRUCTURE need of each message.
const structureColumn = "structure2"

// The shapes of a part in a record.
const (
	shapeLeaf = iota
	shapeMessage
	shapeMultipart
)

func deriveStructure(file *io.SectionReader) ([]byte, error) {
	root, err := parseMessage(file)
	if err != nil {
		return nil, err
	}
	var w recordWriter
	w.envelope(root.Header)
	w.part(root)
	return w, nil
}

// envelope keeps encoded words as they are, so that the library passes them through.
func (w *recordWriter) envelope(header mailtext.Header) {
	date, _ := mailtext.ParseDate(header.Get("Date")) // the zero time is sent as NIL
	_, offset := date.Zone()
	w.number(date.Unix())
	w.number(int64(offset))
	w.texts(header.Get("Subject"),
		strings.Join(mailtext.MessageIDs(header.Get("In-Reply-To")), "> <"), strings.Trim(header.Get("Message-ID"), "<>"))
	for _, name := range []string{"From", "Sender", "Reply-To", "To", "Cc", "Bcc"} {
		addresses := parseAddresses(strings.Join(slices.Collect(header.Values(name)), ","))
		w.number(int64(len(addresses)))
		for _, address := range addresses {
			w.texts(address.Name, address.Mailbox, address.Host)
		}
	}
}

// envelope fills in e, and reuses its memory.
func (r *recordReader) envelope(e *imap.Envelope) *imap.Envelope {
	e.Date = time.Unix(r.number(), 0).UTC()
	if offset := r.number(); offset != 0 {
		e.Date = e.Date.In(time.FixedZone("", int(offset)))
	}
	e.Subject, e.InReplyTo = r.text(), e.InReplyTo[:0]
	if parents := r.text(); parents != "" {
		e.InReplyTo = append(e.InReplyTo, parents)
	}
	e.MessageID = r.text()
	for _, list := range [...]*[]imap.Address{&e.From, &e.Sender, &e.ReplyTo, &e.To, &e.Cc, &e.Bcc} {
		*list = (*list)[:0]
		for range r.count() {
			*list = append(*list, imap.Address{Name: r.text(), Mailbox: r.text(), Host: r.text()})
		}
		if len(*list) == 0 {
			*list = nil // which makes the library give From as Sender and Reply-To (RFC 9051 section 7.5.2)
		}
	}
	return e
}

func (w *recordWriter) params(params map[string]string) {
	w.number(int64(len(params)))
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if value := params[name]; mailtext.IsASCII(value) {
			w.texts(name, value)
		} else {
			w.texts(name+"*", "utf-8''"+strings.ReplaceAll(url.QueryEscape(value), "+", "%20")) // RFC 2231
		}
	}
}

func (r *recordReader) params() map[string]string {
	count := r.count()
	if count == 0 {
		return nil
	}
	params := make(map[string]string, count)
	for range count {
		name := r.text()
		params[name] = r.text()
	}
	return params
}

func (w *recordWriter) part(p *part) {
	disposition, dispositionParams := p.Disposition()
	kind, subtype, _ := strings.Cut(p.Type, "/")
	if kind == "text" && p.Params["charset"] == "" {
		p.Params["charset"] = "us-ascii" // RFC 2045 section 5.2
	}
	w.texts(kind, subtype, disposition, p.Header.Get("Content-Language"), p.Header.Get("Content-Location"))
	w.params(p.Params)
	w.params(dispositionParams)
	switch {
	case p.children != nil:
		w.number(shapeMultipart)
		w.number(int64(len(p.children)))
		for _, child := range p.children {
			w.part(child)
		}
		return
	case p.message != nil:
		w.number(shapeMessage)
		w.envelope(p.message.Header)
		w.part(p.message)
	default:
		w.number(shapeLeaf)
	}
	w.texts(p.Header.Get("Content-ID"), p.Header.Get("Content-Description"), p.TransferEncoding())
	w.number(p.size)
	w.number(p.lines)
}

func (r *recordReader) part() imap.BodyStructure {
	kind, subtype, dispositionValue, languages, location := r.text(), r.text(), r.text(), r.text(), r.text()
	params, dispositionParams := r.params(), r.params()
	var disposition *imap.BodyStructureDisposition
	if dispositionValue != "" {
		disposition = &imap.BodyStructureDisposition{Value: dispositionValue, Params: dispositionParams}
	}
	language := strings.FieldsFunc(languages, func(r rune) bool { return r == ',' || r == ' ' })

	shape := r.number()
	if shape == shapeMultipart {
		multipart := &imap.BodyStructureMultiPart{Subtype: subtype, Extended: &imap.BodyStructureMultiPartExt{
			Params: params, Disposition: disposition, Language: language, Location: location,
		}}
		for range r.count() {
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
	single.ID, single.Description, single.Encoding, single.Size = r.text(), r.text(), r.text(), uint32(r.number())
	lines := r.number() // RFC 9051 section 7.5.2: only messages and text have a line count
	if shape == shapeMessage {
		single.MessageRFC822.NumLines = lines
	} else if kind == "text" {
		single.Text = &imap.BodyStructureText{NumLines: lines}
	}
	return single
}
