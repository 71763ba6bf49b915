package mailhttps

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/filename"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/gateway/naming"
)

const (
	broadcastFor = 30 * 24 * time.Hour
	// broadcastPart is the smaller of the sizes at which clients split a file.
	broadcastPart = 64_000_000
)

// broadcast is a post as its list offers it. Only the envelopes are kept; the payloads come from the group.
type broadcast struct {
	msgid   string
	byline  string
	content codec.Content
	// files has the index among the post's attachments of each entry in content.Files.
	files    []int
	leftOut  []gateway.File
	children sync.Map // ID to codec.Envelope, since a checksum takes reading the file
}

// idOf returns the ID of a post's broadcast. It differs from list to list, and msgidOf undoes it.
func idOf(address naming.Address, msgid string) string {
	raw, _ := base64.RawURLEncoding.DecodeString(msgid) // which it is
	return hex.EncodeToString(mask(address, raw))
}

func msgidOf(address naming.Address, id string) string {
	raw, _ := hex.DecodeString(id) // another ID gives no msgid
	return base64.RawURLEncoding.EncodeToString(mask(address, raw))
}

func mask(address naming.Address, raw []byte) []byte {
	pad := sha256.Sum256([]byte(address.Key()))
	for i := range min(len(raw), len(pad)) {
		raw[i] ^= pad[i]
	}
	return raw
}

func childID(parent string, file, part int) string {
	return codec.Checksum(fmt.Append(nil, parent, " ", file, part))
}

// Forward queues nothing, since readers fetch a list's posts.
func (*Agent) Forward(*list.List, gateway.Message) (*letter.Outgoing, []gateway.Note, error) {
	return nil, nil, nil
}

// describe must give the same for a post every time: clients keep an ID's envelope for good.
func (a *Agent) describe(address naming.Address, post gateway.Message, root string) *broadcast {
	origin, _ := originNotes().Get(a, post.ID) // without it, a loop goes one round further
	b := &broadcast{msgid: post.ID, byline: post.Byline(), content: codec.Content{
		ID: idOf(address, post.ID), Author: address.Key(), Date: post.Date, Subject: post.Get("Subj"), SubjectID: idOf(address, root), Origin: cmp.Or(origin, post.Mark.Origin),
	}}
	var names filename.Set
	for index, file := range post.Files {
		parts := codec.Split(names.Take(file.Name), file.MediaType(), file.Size, broadcastPart, func(part int) string { return childID(b.content.ID, index, part) })
		longer := b.content
		longer.Files = append(slices.Clip(longer.Files), parts...)
		if len(b.leftOut) > 0 || !longer.FitsHeader() {
			b.leftOut = append(b.leftOut, file)
			continue
		}
		b.content, b.files = longer, append(b.files, slices.Repeat([]int{index}, len(parts))...)
	}
	text := b.textOf(post.Message)
	b.content.Size, b.content.Checksum = int64(len(text)), codec.Checksum(text)
	return b
}

func (b *broadcast) textOf(post *envelope.Message) []byte {
	text := list.Abridge(string(post.Text), len(post.Text), b.leftOut)
	return []byte(strings.ToValidUTF8(b.byline+text, "\ufffd"))
}

// ids returns the attachments first, so that a reader who goes in order has them when it meets their parent.
func (b *broadcast) ids() (ids []string) {
	for _, part := range b.content.Files {
		ids = append(ids, part.ID)
	}
	return append(ids, b.content.ID)
}

func (a *Agent) getBroadcast(r *request) error {
	posts, err := a.broadcasts[r.mailbox.Mailbox].Posts(r.Context())
	if err != nil {
		return err
	}
	keys, err := a.keysOf(r.mailbox)
	if err != nil {
		return err
	}
	id := r.id()
	for _, b := range posts {
		if b.content.ID == id {
			return a.writeMessage(r, codec.Broadcast(keys, b.content), b.content.Size, func(w io.Writer) error {
				return a.sendFromPost(r, w, b, b.content.Size, func(w io.Writer) error { return a.copyText(w, b) })
			})
		}
		if entry := slices.IndexFunc(b.content.Files, func(part codec.Part) bool { return part.ID == id }); entry >= 0 {
			return a.getPart(r, keys, b, entry)
		}
	}
	return errNotFound
}

func (a *Agent) getPart(r *request, keys codec.Keys, b *broadcast, entry int) error {
	part := b.content.Files[entry]
	_, size := part.Span(broadcastPart)
	write := func(w io.Writer) error { return a.copyPart(w, b, entry) }
	e, known := b.children.Load(part.ID)
	if !known {
		hash := sha256.New()
		if err := a.WithTurn(r.Context(), b.content.Size, func() error { return write(hash) }); err != nil {
			return err
		}
		content := b.content
		content.ID, content.ParentID, content.File, content.Files = part.ID, b.content.ID, part, nil
		content.Size, content.Checksum = size, hex.EncodeToString(hash.Sum(nil))
		e, _ = b.children.LoadOrStore(part.ID, codec.Broadcast(keys, content))
	}
	return a.writeMessage(r, e.(codec.Envelope), size, func(w io.Writer) error { return a.sendFromPost(r, w, b, size, write) })
}

// sendFromPost sends the size bytes that write takes from a post, whose text is in memory while write runs.
// For a long text, write runs during a turn and into a spool, so that a slow reader holds neither text nor turn.
func (a *Agent) sendFromPost(r *request, w io.Writer, b *broadcast, size int64, write func(io.Writer) error) error {
	const (
		shortText    = 32 << 10
		copiesOfText = 8
		// A spool's file counts for a part of its size, which bounds the disk that slow readers take.
		diskPerByte = 16
	)
	if b.content.Size <= shortText {
		hold(r.Request, transferMemory+copiesOfText*b.content.Size)
		return write(w)
	}
	spool := a.NewSpool()
	defer spool.Close()
	err := a.WithTurn(r.Context(), b.content.Size, func() error {
		hold(r.Request, transferMemory+size/diskPerByte)
		return write(spool)
	})
	if err != nil {
		return err
	}
	a.allowTime(r.w, size)
	_, err = io.Copy(w, io.NewSectionReader(spool, 0, spool.Size()))
	return err
}

func (a *Agent) copyText(w io.Writer, b *broadcast) error {
	return a.WithPost(b.msgid, func(post *convert.Stored) error {
		_, err := w.Write(b.textOf(post.Message))
		return err
	})
}

func (a *Agent) copyPart(w io.Writer, b *broadcast, entry int) error {
	offset, size := b.content.Files[entry].Span(broadcastPart)
	index := -1
	return a.WithPost(b.msgid, func(post *convert.Stored) error {
		return post.Attachments(func(_ string, _ int64, content io.Reader) error {
			index++
			if index != b.files[entry] {
				return nil
			}
			if _, err := io.CopyN(io.Discard, content, offset); err != nil {
				return err
			}
			if _, err := io.CopyN(w, content, size); err != nil {
				return err
			}
			_, err := io.Copy(io.Discard, content) // at whose end damage shows
			return err
		})
	})
}
