package gateway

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

	"echonntp/envelope"
)

// Letter is what waits in a host's queue, for one recipient. Its file is this
// as JSON, and then the bytes of a private letter's attachments.
type Letter struct {
	// ID is the same for all of its recipients. For a list's copy of a post it is the msgid.
	ID     string `json:"id,omitempty"`
	From   string `json:"from"` // one of our mailboxes
	IsList bool   `json:"is_list,omitempty"`
	To     string `json:"to,omitempty"`
	// Recipients are all those of a private letter.
	Recipients  []string  `json:"recipients,omitempty"`
	Queued      time.Time `json:"queued,omitzero"`
	Subject     string    `json:"subject,omitempty"`
	IsImportant bool      `json:"is_important,omitempty"`
	Text        string    `json:"text"`
	Files       []File    `json:"files,omitempty"`

	// Author, Date and Parent are those of a post. Author is in the network's own form, and Parent a msgid.
	Author string    `json:"author,omitempty"`
	Date   time.Time `json:"date,omitzero"`
	Parent string    `json:"parent,omitempty"`

	// MessageID and Ancestors, nearest first, are those of the mail that a private letter was.
	MessageID string   `json:"in_reply_to,omitempty"`
	Ancestors []string `json:"ancestors,omitempty"`
	Digest    string   `json:"digest,omitempty"` // by which a repeat of that mail is known
}

// IsPost reports whether the letter is a list's copy of a post.
func (l Letter) IsPost() bool { return !l.Date.IsZero() }

// parcel returns the letter for the queue of its recipient's host, so that a slow host holds up no other.
func (l Letter) parcel(to Address, files []envelope.Attachment) Parcel {
	parcel := l.parcels([]Address{to})[0]
	parcel.files = files
	return parcel
}

// parcels returns a parcel for each recipient. The parcels share the letter's bytes, since a list has many subscribers.
func (l Letter) parcels(recipients []Address) (parcels []Parcel) {
	l.To = ""
	shared, _ := json.Marshal(l) // fails only for a date past the year 9999, which no Date field has
	for _, to := range recipients {
		address, _ := json.Marshal(to.String()) // a string
		// Files of the same age leave in the order of their names.
		name := fmt.Sprintf("%016x-%.8s.json", time.Now().UnixNano(), rand.Text())
		parcels = append(parcels, Parcel{Queue: to.Host, Name: name, Content: fmt.Appendf(nil, `{"to":%s,`, address), rest: shared[len("{"):]})
	}
	return parcels
}

// Outgoing is a letter on its way.
type Outgoing struct {
	Letter
	Recipient Address
	Sender    Mailbox
	Name      string // of its file, which no other letter has

	gateway *Gateway
	file    *os.File
	filesAt int64
}

func (g *Gateway) readLetter(file *os.File) (*Outgoing, error) {
	out := &Outgoing{Name: filepath.Base(file.Name()), gateway: g, file: file}
	decoder := json.NewDecoder(file)
	err := decoder.Decode(&out.Letter)
	if err == nil {
		out.Recipient, err = g.ParseAddress(out.To)
	}
	if err != nil {
		return nil, fmt.Errorf("%s is damaged; mend or remove it: %s", file.Name(), err.Error())
	}
	out.filesAt = decoder.InputOffset()
	return out, nil
}

// isFromList reads only the start of a letter's file, where IsList is. Within a JSON string the quotes would be escaped.
func isFromList(file *os.File) bool {
	start := make([]byte, 1024)
	n, _ := file.ReadAt(start, 0) // readLetter reports a failure
	return bytes.Contains(start[:n], []byte(`"is_list":true`))
}

func (g *Gateway) withLetter(path string, use func(*Outgoing) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	letter, err := g.readLetter(file)
	if err != nil {
		return err
	}
	return use(letter)
}

// WithFiles calls use with the letter's attachments.
func (o *Outgoing) WithFiles(ctx context.Context, use func([]envelope.Attachment) error) error {
	if o.IsPost() && len(o.Files) > 0 {
		return o.gateway.WithFilesOf(ctx, o.ID, use)
	}
	var files []envelope.Attachment
	offset := o.filesAt
	for _, file := range o.Files {
		files = append(files, envelope.Attachment{Name: file.Name, Size: file.Size, Content: io.NewSectionReader(o.file, offset, file.Size)})
		offset += file.Size
	}
	return use(files)
}

// AwaitsParent reports whether the recipient's copy of a post's parent is still in the queue ahead of it.
func (o *Outgoing) AwaitsParent() (awaits bool) {
	dir := filepath.Dir(o.file.Name())
	entries, _ := os.ReadDir(dir) // in doubt it is not
	for _, entry := range entries {
		if entry.Name() >= o.Name || awaits || o.Parent == "" {
			break
		}
		_ = o.gateway.withLetter(filepath.Join(dir, entry.Name()), func(earlier *Outgoing) error {
			awaits = earlier.ID == o.Parent && earlier.To == o.To
			return nil
		})
	}
	return awaits
}
