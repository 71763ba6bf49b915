package fmsg

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"io"
	"os"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/sys/clock"
	"echonntp/internal/sys/disk"
)

const (

	// keepDataFor is how long recipients can be added to a private message without its data being sent again.
	keepDataFor = 30 * 24 * time.Hour
)

// message is a header with its expanded data.
type message struct {
	*codec.Header
	data *io.SectionReader
	hash codec.Hash
}

func (m *message) content() io.Reader { return io.NewSectionReader(m.data, 0, m.data.Size()) }

// files returns the body and the attachments.
func (m *message) files() (files []envelope.Attachment) {
	offset := int64(0)
	for _, part := range m.Parts {
		file := envelope.Attachment{Name: part.Name, Size: part.Size, Content: io.NewSectionReader(m.data, offset, part.Size)}
		files = append(files, convert.WithMediaType(file, part.Type))
		offset += part.Size
	}
	return files
}

// record is what it takes to accept a reply to a message, or to write one.
type record struct {
	// Same is all that the record of an add-to has: the hash of the original.
	Same string `json:"same,omitempty"`

	Hash    string   `json:"hash,omitempty"`
	Time    float64  `json:"time,omitempty"`
	Subject string   `json:"subject,omitempty"`
	People  []string `json:"people,omitempty"`
	// TakenBy has the domains that accepted a private message of ours.
	TakenBy []string `json:"taken_by,omitempty"`
	// PassedOnAs is the hash of the add-to that brought it, if the original never came. Then all of this is the adder's word.
	PassedOnAs string `json:"passed_on_as,omitempty"`
	// Post is the msgid, if it is a list's copy of a post.
	Post string `json:"post,omitempty"`
}

func (r *record) isHearsay() bool { return r.PassedOnAs != "" }

// mailID returns the ID under which an account has a message, which is an add-to's if only that came.
func (h *host) mailID(account, hash string) string {
	r, _ := h.recordOf(hash) // in doubt it is threaded under a gap
	if r == nil {
		return hash
	}
	hasOriginal, _ := h.inbox.HasDelivered(account, r.Hash)
	if hasOriginal {
		return r.Hash
	}
	added, _ := addedNotes().Get(h, addedKeyOf(account, r.Hash, ""))
	return cmp.Or(added, r.Hash)
}

// recordOf returns a message's record, for an add-to that of its original, or nil.
func (h *host) recordOf(hash string) (*record, error) {
	for range 2 {
		noted, err := recordNotes(h.Gateway).Get(h, hash)
		if noted.value == nil || noted.value.Same == "" {
			return noted.value, err
		}
		hash = noted.value.Same
	}
	return nil, nil
}

// remember notes a message's record, unless a sure one is there, which may have gained people.
func (h *host) remember(r *record, with ...gateway.Note) error {
	h.records.Lock()
	defer h.records.Unlock()
	known, err := h.recordOf(r.Hash)
	if err != nil {
		return err
	}
	// One that leads to another hash came from a false answer to a challenge.
	isUnsure := known != nil && (known.isHearsay() || known.Hash != r.Hash)
	if known == nil || isUnsure && !r.isHearsay() {
		with = append(with, h.recordNote(r.Hash, r))
	}
	return h.SetNotes(with...)
}

// rememberAddTo lets the people who were added reply, to the original's hash or to the add-to's.
func (h *host) rememberAddTo(m *message) error {
	h.records.Lock()
	defer h.records.Unlock()
	original, err := h.recordOf(m.Pid.String())
	if err != nil || original == nil {
		return err
	}
	people := m.AddTo
	if original.isHearsay() {
		people = m.Participants()
	} else if !codec.Includes(original.People, m.AddToFrom) { // the original came meanwhile
		return nil
	}
	const maxPeople = 2000
	for _, added := range people {
		if !codec.Includes(original.People, added) && len(original.People) < maxPeople {
			original.People = append(original.People, added)
		}
	}
	notes := []gateway.Note{h.recordNote(original.Hash, original)}
	known, err := h.recordOf(m.hash.String())
	if err != nil {
		return err
	}
	if known == nil { // the hash may be only what a challenge was answered with
		notes = append(notes, h.recordNote(m.hash.String(), &record{Same: original.Hash}))
	}
	return h.SetNotes(notes...)
}

// keepData keeps a private message byte for byte. An add-to's hash covers those bytes, which a mail cannot give back.
func (h *host) keepData(m *message) error {
	path := h.Dir("messages", m.hash.String())
	if disk.Exists(path) {
		return nil
	}
	file, err := h.Disk.CreateTemp(h.Dir("messages"), disk.Private)
	if err != nil {
		return err
	}
	defer file.Discard()
	if _, err := io.Copy(file, io.MultiReader(bytes.NewReader(m.Raw), m.content())); err != nil {
		return err
	}
	return h.Disk.Install(file, path)
}

// openData returns a message that keepData kept, or nil. Call done when finished with it.
func (h *host) openData(hash codec.Hash) (m *message, done func()) {
	file, err := disk.Open(h.Dir("messages", hash.String()))
	if err != nil {
		return nil, func() {}
	}
	done = func() { _ = file.Close() }
	header, err := codec.ReadHeader(bufio.NewReader(file))
	if err != nil {
		return nil, done
	}
	_, size := header.Sizes()
	if int64(len(header.Raw))+size != file.Size() {
		return nil, done
	}
	return &message{header, io.NewSectionReader(file, int64(len(header.Raw)), size), hash}, done
}

// forgetOldData runs until ctx ends.
func (h *host) forgetOldData(ctx context.Context) {
	for {
		entries, _ := os.ReadDir(h.Dir("messages")) // there may be none
		for _, entry := range entries {
			if info, err := entry.Info(); err == nil && clock.FileAge(h.Dir("messages", entry.Name()), info) > keepDataFor {
				_ = os.Remove(h.Dir("messages", entry.Name())) // or else next time
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(24 * time.Hour):
		}
	}
}
