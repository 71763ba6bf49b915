package fmsg

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/sys/disk"
)

// spaceForm has the form of a letter for one host, or for a list's for one subscriber.
const spaceForm = "form"

func formName(letter *gateway.Outgoing) string {
	if letter.IsList {
		return letter.Name
	}
	return letter.ID + " " + letter.Recipient.Host
}

func (f *form) noteFor(letter *gateway.Outgoing) gateway.Note {
	value, _ := json.Marshal(f) // the time is a number
	return gateway.Note{Space: spaceForm, Name: formName(letter), Value: string(value)}
}

// Forget drops the form of a list's letter. That of a private one is shared by the recipients at its host.
func (*host) Forget(letter *gateway.Outgoing) []gateway.Note {
	if !letter.IsList {
		return nil
	}
	return []gateway.Note{{Space: spaceForm, Name: formName(letter)}}
}

// Send delivers a letter, changing its form as the host's answers ask.
func (h *host) Send(ctx context.Context, letter *gateway.Outgoing) error {
	if letter.IsList {
		// After a kill a delivered letter may still be queued, and without its form it could have other bytes.
		held, err := h.Note(spaceCopy, copyName(letter.Sender.Address, letter.Recipient, letter.ID))
		if err != nil || held != "" {
			return err
		}
	}
	f, err := h.formOf(letter)
	if err != nil {
		return err
	}
	for {
		code, isKnown := f.Codes[letter.Recipient.Key()]
		if !isKnown {
			code, err = h.attempt(ctx, letter, f)
		}
		if err != nil {
			return err
		}
		if isKnown || !f.adapt(code, letter) {
			return h.conclude(letter, code)
		}
	}
}

func (h *host) formOf(letter *gateway.Outgoing) (*form, error) {
	f := &form{Time: posix(letter.Queued)}
	noted, err := h.Note(spaceForm, formName(letter))
	if err != nil || noted != "" {
		return f, cmp.Or(err, json.Unmarshal([]byte(noted), f))
	}
	var held string
	if letter.IsList {
		held, err = h.Note(spaceCopy, copyName(letter.Sender.Address, letter.Recipient, letter.Parent))
	} else {
		held, err = letter.ParentID()
	}
	if err != nil {
		return nil, err
	}
	if held == "" && letter.AwaitsParent() {
		return nil, errors.New("it waits for the post that it answers")
	}
	parent, err := h.recordOf(held)
	if err != nil || parent == nil {
		return f, err
	}
	// Hosts differ on which hash someone who was added replies to. fmsgd wants the original's.
	added, err := h.Note(spaceAdded, addedName(letter.From, parent.Hash, ""))
	f.Pids = slices.Compact([]string{parent.Hash, held, cmp.Or(added, held)})
	f.Subject = parent.Subject
	return f, err
}

// adapt changes the form after a refusal that another form may avoid, and reports whether it did.
func (f *form) adapt(code codec.Code, letter *gateway.Outgoing) bool {
	switch {
	case len(f.Pids) > 0 && (code == codec.ParentNotFound || code == codec.TimeTravel || code == codec.Invalid):
		f.Pids = f.Pids[1:]
	case code == codec.TooOld && posix(time.Now())-f.Time > maxSkew.Seconds():
		f.Time = posix(time.Now())
	case code == codec.TooBig && letter.IsPost() && f.Limit == 0:
		f.Limit = usualLimit
	case code == codec.TooBig && letter.IsPost() && f.Limit > smallestLimit:
		f.Limit /= 4
	default:
		return false
	}
	return true
}

func (h *host) conclude(letter *gateway.Outgoing, code codec.Code) error {
	refusal := fmt.Errorf("%s answered %v", hostOf(letter.Recipient.Host), code)
	if code == codec.TooBig {
		refusal = fmt.Errorf("%w; most hosts take %d bytes of text and attachments together, so send less", refusal, usualLimit)
	}
	isAboutMessage := code < codec.UserUnknown && code != codec.UnsupportedVersion
	switch {
	case code == codec.InsufficientResources:
		return gateway.HostDown{Host: letter.Recipient.Host, Cause: refusal}
	case !code.IsFinal():
		return refusal
	case code.IsDelivered():
		return nil
	case letter.IsList && isAboutMessage: // no cause to drop the subscriber
		h.Log.Error("a subscriber misses a letter", "to", letter.Recipient, "id", letter.ID, "error", refusal)
		return h.SetNotes(h.Forget(letter)...)
	}
	return gateway.Permanent(refusal)
}

// attempt sends a letter in one form, and returns its recipient's code.
func (h *host) attempt(ctx context.Context, letter *gateway.Outgoing, f *form) (code codec.Code, err error) {
	send := func(files []envelope.Attachment) error {
		spool := h.NewSpool()
		defer spool.Close()
		m, err := h.pack(letter, f, files, spool)
		if err != nil {
			return err
		}
		code, err = h.offer(ctx, letter, f, m)
		return err
	}
	if f.Limit > 0 {
		err = send(nil)
	} else {
		err = letter.WithFiles(ctx, send)
	}
	return code, err
}

func (h *host) pack(letter *gateway.Outgoing, f *form, files []envelope.Attachment, spool *disk.Spool) (*message, error) {
	header, text, err := h.compose(letter, f, files)
	if err != nil {
		return nil, gateway.Permanent(fmt.Errorf("fmsg cannot carry it: %s", err.Error()))
	}
	data := []io.Reader{strings.NewReader(text)}
	for _, file := range files {
		data = append(data, io.NewSectionReader(file.Content, 0, file.Size))
	}
	hash, err := header.MessageHash(io.TeeReader(io.MultiReader(data...), spool))
	return &message{header, io.NewSectionReader(spool, 0, spool.Size()), hash}, err
}

// offer notes a message before its first byte leaves, since a reply may come at once, and then notes the answers.
func (h *host) offer(ctx context.Context, letter *gateway.Outgoing, f *form, m *message) (codec.Code, error) {
	r := &record{Hash: m.hash.String(), Time: m.Time, Subject: subjectOf(letter), People: m.Participants()}
	if letter.IsPost() {
		r.Post = letter.ID
	}
	if err := h.remember(r, append(letter.SentAs(r.Hash), f.noteFor(letter))...); err != nil {
		return 0, err
	}
	if !letter.IsList {
		if err := h.keepData(m); err != nil {
			return 0, err
		}
	}
	var recipients []gateway.Address
	for _, text := range m.To {
		if to, _ := h.ParseAddress(text); to.Host == letter.Recipient.Host {
			recipients = append(recipients, to)
		}
	}
	codes, err := h.transmit(ctx, letter.Sender.Address, m, recipients)
	if err != nil {
		return 0, err
	}
	own := codes[slices.IndexFunc(recipients, func(to gateway.Address) bool { return to.Key() == letter.Recipient.Key() })]
	return own, h.noteAnswers(letter, f, r.Hash, recipients, codes)
}

func (h *host) noteAnswers(letter *gateway.Outgoing, f *form, hash string, recipients []gateway.Address, codes []codec.Code) error {
	if letter.IsList && codes[0].IsDelivered() {
		held := gateway.Note{Space: spaceCopy, Name: copyName(letter.Sender.Address, letter.Recipient, letter.ID), Value: hash}
		return h.SetNotes(append(h.Forget(letter), held)...)
	}
	if letter.IsList || codes[0] < codec.Duplicate {
		return nil
	}
	if f.Codes == nil {
		f.Codes = map[string]codec.Code{}
	}
	for i, to := range recipients {
		if _, isKnown := f.Codes[to.Key()]; !isKnown && codes[i].IsFinal() {
			f.Codes[to.Key()] = codes[i]
		}
	}
	return h.SetNotes(f.noteFor(letter))
}
