// Package letter carries private mail between accounts and a network with mailboxes. Inbox delivers
// what arrives, PrivateMail queues what accounts send, and Outbox sends what is queued, for lists too.
package letter

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/mail/mailtext"
)

// Outgoing is a letter that waits in a host's queue, for one recipient. Its file holds
// these fields as JSON, and then the bytes of a private letter's attachments.
type Outgoing struct {
	// ID is the same for all recipients of a letter. For a list's copy of a post it is the msgid.
	ID     string `json:"id,omitempty"`
	From   string `json:"from"` // one of our mailboxes
	IsList bool   `json:"is_list,omitempty"`
	To     string `json:"to,omitempty"`
	// Recipients lists all recipients of a private letter.
	Recipients  []string       `json:"recipients,omitempty"`
	Queued      time.Time      `json:"queued,omitzero"`
	Subject     string         `json:"subject,omitempty"`
	IsImportant bool           `json:"is_important,omitempty"`
	Text        string         `json:"text"`
	Files       []gateway.File `json:"files,omitempty"`

	// IsBlind marks a blind copy, of which the mail's other recipients must not learn.
	IsBlind bool `json:"is_blind,omitempty"`

	// Author, Date and Parent are set only for a post. Author is in the network's own form, and Parent a msgid.
	Author string    `json:"author,omitempty"`
	Date   time.Time `json:"date,omitzero"`
	Parent string    `json:"parent,omitempty"`

	// MessageID and Ancestors come from the mail that an account submitted. The nearest ancestor is first.
	MessageID string   `json:"in_reply_to,omitempty"`
	Ancestors []string `json:"ancestors,omitempty"`
	Digest    string   `json:"digest,omitempty"` // identifies a repeat of that mail
}

// IsPost reports whether the letter is a list's copy of a post.
func (l Outgoing) IsPost() bool { return !l.Date.IsZero() }

// Parcel returns the letter for the queue of its recipient's host, so that a slow host holds up no other host.
func (l Outgoing) Parcel(to naming.Address, files []envelope.Attachment) gateway.Parcel {
	parcel := l.Parcels([]naming.Address{to})[0]
	parcel.Files = files
	return parcel
}

// Parcels returns a parcel for each recipient. The parcels share the letter's bytes, since a list has many subscribers.
func (l Outgoing) Parcels(recipients []naming.Address) (parcels []gateway.Parcel) {
	l.To = ""
	shared, _ := json.Marshal(l) // fails only for a date past the year 9999, which no Date field has
	for _, to := range recipients {
		address, _ := json.Marshal(to.String()) // a string
		// Files of the same age leave in the order of their names.
		name := fmt.Sprintf("%016x-%.8s.json", time.Now().UnixNano(), rand.Text())
		parcels = append(parcels, gateway.Parcel{Queue: to.Host, Name: name, Content: fmt.Appendf(nil, `{"to":%s,`, address), Rest: shared[len("{"):]})
	}
	return parcels
}

// Delivery is a queued letter whose file is open, so that it can be sent.
type Delivery struct {
	Outgoing
	Recipient naming.Address
	Sender    mailboxes.Mailbox
	Name      string // the name of the letter's file, which is unique

	gateway *gateway.Gateway
	file    *os.File
	filesAt int64
}

func read(g *gateway.Gateway, file *os.File) (*Delivery, error) {
	out := &Delivery{Name: filepath.Base(file.Name()), gateway: g, file: file}
	decoder := json.NewDecoder(file)
	err := decoder.Decode(&out.Outgoing)
	if err == nil {
		out.Recipient, err = g.ParseAddress(out.To)
	}
	if err != nil {
		return nil, fmt.Errorf("%s is damaged; mend or remove it: %s", file.Name(), err.Error())
	}
	// A post's subject may have control characters, for which hosts refuse the whole post.
	out.Subject = mailtext.OneLine(out.Subject)
	out.filesAt = decoder.InputOffset()
	return out, nil
}

// isFromList reads only the start of a letter's file, where IsList is. Within a JSON string the quotes would be escaped.
func isFromList(file *os.File) bool {
	start := make([]byte, 1024)
	n, _ := file.ReadAt(start, 0) // read reports a failure
	return bytes.Contains(start[:n], []byte(`"is_list":true`))
}

func withLetter(g *gateway.Gateway, path string, use func(*Delivery) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	letter, err := read(g, file)
	if err != nil {
		return err
	}
	return use(letter)
}

// WithFiles calls use with the letter's attachments.
func (d *Delivery) WithFiles(ctx context.Context, use func([]envelope.Attachment) error) error {
	if d.IsPost() && len(d.Files) > 0 {
		return d.gateway.WithFilesOf(ctx, d.ID, use)
	}
	var files []envelope.Attachment
	offset := d.filesAt
	for _, file := range d.Files {
		attachment := envelope.Attachment{Name: file.Name, Size: file.Size, Content: io.NewSectionReader(d.file, offset, file.Size)}
		files = append(files, convert.WithMediaType(attachment, file.Type))
		offset += file.Size
	}
	return use(files)
}
