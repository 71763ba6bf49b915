package fmsg

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/sys/disk"
)

// Forget drops the form of a list's letter. That of a private one is shared by the recipients at its host.
func (h *host) Forget(out *letter.Delivery) []gateway.Note {
	if !out.IsList {
		return nil
	}
	return []gateway.Note{formNotes(h.Gateway).Deletion(formKeyOf(out))}
}

// Send delivers a letter, changing its form as the host's answers ask.
func (h *host) Send(ctx context.Context, out *letter.Delivery) error {
	if out.IsList {
		// After a kill a delivered letter may still be queued, and without its form it could have other bytes.
		held, err := copyNotes(h.Gateway).Get(h, copyKeyOf(out.Sender.Address, out.Recipient, out.ID))
		if err != nil || held != "" {
			return err
		}
	}
	f, err := h.formOf(ctx, out)
	if err != nil {
		return err
	}
	if f.isShared {
		defer h.shared.markTried(out)
	}
	for {
		code, isKnown := f.Codes[out.Recipient.Key()]
		if !isKnown {
			code, err = h.attempt(ctx, out, f)
		}
		if errors.Is(err, errOutdated) {
			continue
		}
		if err != nil {
			return err
		}
		if isKnown || !f.adapt(code, out) {
			return h.conclude(out, code)
		}
		if err := h.shared.revise(out, f); err != nil {
			return err
		}
	}
}

func (h *host) formOf(ctx context.Context, out *letter.Delivery) (*form, error) {
	f := &form{Time: posix(out.Queued)}
	noted, err := formNotes(h.Gateway).Get(h, formKeyOf(out))
	if err != nil || noted.value != nil {
		return noted.value, err
	}
	var held string
	if out.IsList {
		held, err = copyNotes(h.Gateway).Get(h, copyKeyOf(out.Sender.Address, out.Recipient, out.Parent))
	} else {
		held, err = out.ParentID()
	}
	if err != nil {
		return nil, err
	}
	parent, err := h.recordOf(held)
	if err != nil {
		return nil, err
	}
	if parent == nil {
		return h.shared.join(ctx, out, f, nil)
	}
	// Hosts differ on which hash someone who was added replies to. fmsgd wants the original's.
	added, err := addedNotes().Get(h, addedKeyOf(out.From, parent.Hash, ""))
	if err != nil {
		return nil, err
	}
	f.Pids = slices.Compact([]string{parent.Hash, held, cmp.Or(added, held)})
	f.Subject = parent.Subject
	return h.shared.join(ctx, out, f, parent)
}

// adapt changes the form after a refusal that another form may avoid, and reports whether it did.
func (f *form) adapt(code codec.Code, out *letter.Delivery) bool {
	switch {
	case len(f.Pids) > 0 && (code == codec.ParentNotFound || code == codec.TimeTravel || code == codec.Invalid):
		f.Pids = f.Pids[1:]
	case code == codec.TooOld && posix(time.Now())-f.Time > maxSkew.Seconds():
		f.Time = posix(time.Now())
	case code == codec.TooBig && out.IsPost() && f.Limit == 0:
		f.Limit = usualLimit
	case code == codec.TooBig && out.IsPost() && f.Limit > smallestLimit:
		f.Limit /= 4
	default:
		return false
	}
	return true
}

func (h *host) conclude(out *letter.Delivery, code codec.Code) error {
	refusal := fmt.Errorf("%s answered %v", hostOf(out.Recipient.Host), code)
	if code == codec.TooBig {
		refusal = fmt.Errorf("%w; most hosts take %d bytes of text and attachments together, so send less", refusal, usualLimit)
	}
	switch {
	case code == codec.InsufficientResources:
		return letter.HostDown{Host: out.Recipient.Host, Cause: refusal}
	case !code.IsFinal():
		return refusal
	case code.IsDelivered():
		return nil
	case code == codec.UserUnknown, code == codec.UnsupportedVersion:
		return letter.Permanent(refusal)
	}
	return letter.Refused(refusal)
}

// attempt sends a letter in one form, and returns its recipient's code.
func (h *host) attempt(ctx context.Context, out *letter.Delivery, f *form) (code codec.Code, err error) {
	send := func(files []envelope.Attachment) error {
		spool := h.NewSpool()
		defer spool.Close()
		m, err := h.pack(out, f, files, spool)
		if err != nil {
			return err
		}
		code, err = h.offer(ctx, out, f, m)
		return err
	}
	if f.Limit > 0 {
		err = send(nil)
	} else {
		err = out.WithFiles(ctx, send)
	}
	return code, err
}

func (h *host) pack(out *letter.Delivery, f *form, files []envelope.Attachment, spool *disk.Spool) (*message, error) {
	header, text, err := h.compose(out, f, files)
	if err != nil {
		return nil, letter.Refused(fmt.Errorf("fmsg cannot carry it: %s", err.Error()))
	}
	data := []io.Reader{strings.NewReader(text)}
	for _, file := range files {
		data = append(data, io.NewSectionReader(file.Content, 0, file.Size))
	}
	hash, err := header.MessageHash(io.TeeReader(io.MultiReader(data...), spool))
	return &message{header, io.NewSectionReader(spool, 0, spool.Size()), hash}, err
}

// offer notes a message before its first byte leaves, since a reply may come at once, and then notes the answers.
func (h *host) offer(ctx context.Context, out *letter.Delivery, f *form, m *message) (codec.Code, error) {
	r := &record{Hash: m.hash.String(), Time: m.Time, Subject: subjectOf(out), People: m.Participants()}
	if out.IsPost() {
		r.Post = out.ID
	}
	notes := out.SentAs(r.Hash)
	if !f.isShared {
		notes = append(notes, h.formNote(out, f))
	}
	if err := h.remember(r, notes...); err != nil {
		return 0, err
	}
	if !out.IsList {
		if err := h.keepData(m); err != nil {
			return 0, err
		}
	}
	var recipients []naming.Address
	for _, text := range m.To {
		if to, _ := h.ParseAddress(text); to.Host == out.Recipient.Host {
			recipients = append(recipients, to)
		}
	}
	codes, err := h.transmit(ctx, out.Sender.Address, m, recipients, func() error { return h.shared.fix(out, f) })
	if err != nil {
		return 0, err
	}
	own := codes[slices.IndexFunc(recipients, func(to naming.Address) bool { return to.Key() == out.Recipient.Key() })]
	return own, h.noteAnswers(out, f, r.Hash, recipients, codes)
}

func (h *host) noteAnswers(out *letter.Delivery, f *form, hash string, recipients []naming.Address, codes []codec.Code) error {
	if out.IsList && codes[0].IsDelivered() {
		held := copyNotes(h.Gateway).Note(copyKeyOf(out.Sender.Address, out.Recipient, out.ID), hash)
		return h.SetNotes(append(h.Forget(out), held)...)
	}
	if out.IsList || codes[0] < codec.Duplicate {
		return nil
	}
	if err := h.noteTaker(hash, out.Recipient.Host, codes); err != nil {
		return err
	}
	if f.Codes == nil {
		f.Codes = map[string]codec.Code{}
	}
	for i, to := range recipients {
		if _, isKnown := f.Codes[to.Key()]; !isKnown && codes[i].IsFinal() {
			f.Codes[to.Key()] = codes[i]
		}
	}
	return h.SetNotes(h.formNote(out, f))
}
