package mailhttps

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

// letterPart is the size of a private file's parts, each of which is in memory while it is encrypted.
const letterPart = 16 << 20

// sending is a private message on its author's shelf. Its file in sent/ is written last, and is as old as the last notification.
type sending struct {
	Outgoing letter.Outgoing `json:"letter"` // without its text
	ID       string          `json:"id"`
	Parts    []string        `json:"parts"`
	Readers  []string        `json:"readers"`
}

func (s shelf) sendingPath(id string) string { return filepath.Join(s.dir, "sent", id) }

func (s shelf) readSending(id string) (*sending, error) {
	raw, err := os.ReadFile(s.sendingPath(id))
	if err != nil {
		return nil, err
	}
	sent := new(sending)
	if err := json.Unmarshal(raw, sent); err != nil {
		return nil, fmt.Errorf("%s is damaged; remove it: %w", s.sendingPath(id), err)
	}
	return sent, nil
}

// messageID returns the ID of a letter's message. Readers whose profiles could not be had at first get a later one.
func messageID(out letter.Outgoing, round int) string {
	return codec.Checksum(fmt.Append(nil, out.ID, " ", round))
}

// sendings returns the messages that are on the shelf for a letter.
func (s shelf) sendings(out letter.Outgoing) (all []*sending, err error) {
	for round := range max(len(out.Recipients), 1) {
		sent, err := s.readSending(messageID(out, round))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		if err == nil {
			all = append(all, sent)
		}
	}
	return all, nil
}

func sendingFor(all []*sending, reader string) *sending {
	if at := slices.IndexFunc(all, func(sent *sending) bool { return slices.Contains(sent.Readers, reader) }); at >= 0 {
		return all[at]
	}
	return nil
}

func contentOf(out letter.Outgoing, id string) codec.Content {
	content := codec.Content{ID: id, Date: out.Queued, Subject: out.Subject, Size: int64(len(out.Text)), Checksum: codec.Checksum([]byte(out.Text))}
	for _, to := range out.Recipients {
		content.Readers = append(content.Readers, strings.ToLower(to))
	}
	for index, file := range out.Files {
		content.Files = append(content.Files, codec.Split(file.Name, file.MediaType(), file.Size, letterPart,
			func(part int) string { return childID(id, index, part) })...)
	}
	return content
}

// Prepare refuses a letter that some client would drop in silence.
func (*Agent) Prepare(out *letter.Outgoing) error {
	if !contentOf(*out, messageID(*out, 0)).FitsHeader() {
		return fault.Input.Errorf("the letter has more attachments and readers than Mail/HTTPS clients can list; put the files in an archive")
	}
	return nil
}

// Send puts a letter on its author's shelf, unless it is there for this reader, and notifies the reader.
func (a *Agent) Send(ctx context.Context, out *letter.Delivery) error {
	author, reader := out.Sender.Key(), out.Recipient.Key()
	if author == reader {
		return a.sendToSelf(ctx, out)
	}
	shelf, link := a.shelfOf(out.Sender), codec.Link(author, reader)
	all, err := shelf.sendings(out.Outgoing)
	if err != nil {
		return err
	}
	sent := sendingFor(all, reader)
	if sent != nil && shelf.isCollected(sent.ID, link) { // by polling
		return nil
	}
	if sent != nil {
		if err := touch(shelf.sendingPath(sent.ID)); err != nil {
			return err
		}
	}
	profile, err := a.client.profileOf(ctx, out.Recipient)
	switch {
	case hasStatus(err, http.StatusNotFound) && !errors.As(err, new(letter.HostDown)):
		return letter.Permanent(fmt.Errorf("there is no such address: %w", err))
	case err != nil:
		return err
	case !profile.TakesLetters():
		return letter.Permanent(errors.New("its profile has no encryption key, so it takes no letters"))
	}
	keys, err := a.keysOf(out.Sender)
	if err != nil {
		return err
	}
	if sent == nil {
		if err := a.shelve(ctx, out, keys, a.otherReaders(ctx, out, all, profile)); err != nil {
			return err
		}
	}
	return a.notify(ctx, out, keys, profile)
}

func (a *Agent) notify(ctx context.Context, out *letter.Delivery, keys codec.Keys, reader *codec.Profile) error {
	if err := a.contactsOf(out.Sender).keep(out.Recipient); err != nil {
		return err
	}
	author := out.Sender.Key()
	path := pathOf(out.Recipient) + "/link/" + codec.Link(author, reader.Address) + "/notifications"
	err := a.client.onAgents(ctx, out.Recipient.Host, true, func(agent string) error {
		_, err := a.client.do(ctx, call{method: http.MethodPut, agent: agent, path: path, as: &keys, body: reader.Seal([]byte(author))}, io.Discard)
		return err
	})
	if hasStatus(err, http.StatusForbidden) && !errors.As(err, new(letter.HostDown)) {
		return letter.Permanent(fmt.Errorf("it takes letters from its contacts only, so ask to be made one: %w", err))
	}
	return err
}

// Forget takes a letter back from a reader, since its author is about to be told that it was not delivered.
func (a *Agent) Forget(out *letter.Delivery) []gateway.Note {
	mailbox, err := a.Mailboxes.Find(out.From)
	if err != nil {
		return nil
	}
	shelf := a.shelfOf(mailbox)
	all, err := shelf.sendings(out.Outgoing)
	if sent := sendingFor(all, out.Recipient.Key()); sent != nil {
		for _, id := range append(sent.Parts, sent.ID) {
			err = cmp.Or(err, shelf.markCollected(id, codec.Link(mailbox.Key(), out.Recipient.Key())+withdrawnSuffix))
		}
	}
	if err != nil {
		a.Log.Error("cannot take a letter back", "error", err)
	}
	return nil
}

func (a *Agent) sendToSelf(ctx context.Context, out *letter.Delivery) error {
	if out.IsList {
		return nil
	}
	id := messageID(out.Outgoing, 0)
	return out.WithFiles(ctx, func(files []envelope.Attachment) error {
		err := a.inbox.Deliver(out.Sender, letter.Incoming{
			ID: mailID(out.Sender.Key(), id, id), From: out.Sender.Address, FromName: out.Sender.FullName,
			Subject: out.Subject, Text: out.Text, Attachments: files,
		})
		if errors.Is(err, letter.ErrDuplicate) {
			return nil
		}
		return err
	})
}

// otherReaders adds the letter's further readers whose profiles can be had now, so that they share one message.
func (a *Agent) otherReaders(ctx context.Context, out *letter.Delivery, shelved []*sending, first *codec.Profile) []*codec.Profile {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	profiles := make([]*codec.Profile, len(out.Recipients))
	var fetching sync.WaitGroup
	for i, text := range out.Recipients {
		reader, err := a.parse(text)
		if err == nil && reader.Key() != first.Address && reader.Key() != out.Sender.Key() && sendingFor(shelved, reader.Key()) == nil {
			fetching.Go(func() { profiles[i], _ = a.client.profileOf(ctx, reader) }) // its own letter in the queue deals with a failure
		}
	}
	fetching.Wait()
	return append([]*codec.Profile{first}, slices.DeleteFunc(profiles, func(p *codec.Profile) bool { return p == nil || !p.TakesLetters() })...)
}

// shelve encrypts a letter for those of some readers who have no copy. The first of them is the letter's recipient.
func (a *Agent) shelve(ctx context.Context, out *letter.Delivery, keys codec.Keys, readers []*codec.Profile) error {
	a.shelving.Lock()
	defer a.shelving.Unlock()
	shelf := a.shelfOf(out.Sender)
	all, err := shelf.sendings(out.Outgoing)
	if err != nil || sendingFor(all, readers[0].Address) != nil { // another host's queue was first
		return err
	}
	readers = slices.DeleteFunc(readers, func(p *codec.Profile) bool { return sendingFor(all, p.Address) != nil })
	round := 0
	for disk.Exists(shelf.sendingPath(messageID(out.Outgoing, round))) {
		round++
	}
	content, err := a.threaded(out, messageID(out.Outgoing, round))
	if err != nil {
		return err
	}
	sent := sending{Outgoing: out.Outgoing, ID: content.ID}
	sent.Outgoing.Text = ""
	for _, reader := range readers {
		sent.Readers = append(sent.Readers, reader.Address)
	}
	// The parts go first, so that no reader meets a letter without them.
	err = out.WithFiles(ctx, func(files []envelope.Attachment) (err error) {
		sent.Parts, err = shelf.putParts(keys, readers, content, files)
		return err
	})
	if err != nil {
		return err
	}
	if err := shelf.put(codec.Private(keys, readers, content, []byte(out.Text))); err != nil {
		return err
	}
	raw, _ := json.Marshal(sent) // as it was read from the queue
	return a.Disk.WriteFile(shelf.sendingPath(sent.ID), raw, disk.Private)
}

// threaded returns a letter's content headers, and notes its thread, under which the answers will come.
func (a *Agent) threaded(out *letter.Delivery, id string) (codec.Content, error) {
	content, firstID := contentOf(out.Outgoing, id), messageID(out.Outgoing, 0)
	content.Author = out.Sender.Key()
	if out.IsList {
		content.SubjectID, content.Category, content.Readers = id, categoryAnswer, []string{out.Recipient.Key()}
		return content, nil
	}
	parent, err := out.ParentID()
	if err != nil {
		return content, err
	}
	content.SubjectID = cmp.Or(subjectIDOf(parent), firstID)
	own := mailID(content.Author, firstID, content.SubjectID)
	_, starts, err := a.threadOf(out.From, content.SubjectID, own)
	if err != nil {
		return content, err
	}
	return content, a.SetNotes(append(out.SentAs(own), starts...)...)
}

func (s shelf) putParts(keys codec.Keys, readers []*codec.Profile, parent codec.Content, files []envelope.Attachment) (ids []string, err error) {
	index := -1
	for _, part := range parent.Files {
		if part.Number == 1 {
			index++
		}
		offset, size := part.Span(letterPart)
		data := make([]byte, size)
		if _, err := io.ReadFull(io.NewSectionReader(files[index].Content, offset, size), data); err != nil {
			return nil, err
		}
		content := parent
		content.ID, content.ParentID, content.File, content.Files = part.ID, parent.ID, part, nil
		content.Size, content.Checksum = size, codec.Checksum(data)
		if err := s.put(codec.Private(keys, readers, content, data)); err != nil {
			return nil, err
		}
		ids = append(ids, part.ID)
	}
	return ids, nil
}
