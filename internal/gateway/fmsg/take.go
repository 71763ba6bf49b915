package fmsg

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/mail/gemtext"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/fault"
)

// arrival is a whole message whose sender is known.
type arrival struct {
	*message
	// shown is what the recipients get: the message, or for an add-to its original if we have that.
	shown  *message
	sender naming.Address
	parent *record // or an add-to's original; may be nil
}

// isHearsay reports whether the author and the content are only the word of someone who added recipients.
func (a arrival) isHearsay() bool { return a.shown.IsAddTo }

func (a arrival) subject() string {
	switch {
	case a.Pid == nil:
		return strings.TrimSpace(mailtext.OneLine(a.Topic))
	case a.parent == nil:
		return "Passed on by " + a.AddToFrom
	case a.IsAddTo:
		return a.parent.Subject
	}
	return asReply(a.parent.Subject)
}

func asReply(subject string) string {
	if strings.HasPrefix(strings.ToLower(subject), "re:") {
		return subject
	}
	return strings.TrimSpace("Re: " + subject)
}

// has reports whether one of our mailboxes has had a message.
func (h *host) has(to, from naming.Address, hash string) (has bool) {
	mailbox, err := h.Mailboxes.Find(to.Mailbox)
	switch { // after an error the answer is no, which is safe: storing the message detects a repeat
	case err != nil:
	case !mailbox.IsList:
		has, _ = h.inbox.HasDelivered(mailbox.Mailbox, hash)
	default:
		obeyed, _ := obeyedNotes(h.Gateway).Get(h, obeyedKey{mailbox.Mailbox, hash})
		has, _ = h.lists.Get(mailbox.Mailbox).From(from).HasPublished(hash)
		has = has || bool(obeyed)
	}
	return has
}

// take gives a message to its recipients in our domain, and returns their codes. Accept means that it is on disk.
func (h *host) take(ctx context.Context, a arrival, recipients []naming.Address) []codec.Code {
	codes := make([]codec.Code, len(recipients))
	draft := sync.OnceValues(func() (convert.Draft, error) { return h.draftOf(a) })
	ctx, cancel := context.WithTimeout(ctx, h.stall()) // after which the sender has gone
	defer cancel()
	err := h.WithTurn(ctx, h.weightOf(a.shown.Parts[0]), func() error {
		for i, to := range recipients {
			codes[i] = h.codeFor(h.takeFor(to, a, draft))
		}
		return nil
	})
	if err != nil {
		h.Log.Info("a message got no turn at memory, so its sender must try again", "from", a.Sender(), "error", err)
		return slices.Repeat([]codec.Code{codec.UserFull}, len(recipients))
	}
	isTaken := slices.ContainsFunc(codes, codec.Code.IsDelivered) && !slices.Contains(codes, codec.UserFull)
	if a.IsAddTo && isTaken {
		if err := h.rememberAddTo(a.message); err != nil {
			h.Log.Error("cannot note who was added to a message", "error", err)
		}
	}
	h.Log.Info("took a message", "from", a.Sender(), "to", recipients, "codes", codes)
	return codes
}

// codeFor is the one place that turns an error into a recipient's code.
func (h *host) codeFor(err error) codec.Code {
	switch {
	case err == nil:
		return codec.Accept
	case errors.Is(err, letter.ErrDuplicate):
		return codec.UserDuplicate
	case errors.Is(err, mailboxes.ErrNoMailbox):
		return codec.UserUnknown
	case errors.Is(err, letter.ErrFull):
		return codec.UserFull
	case errors.Is(err, list.ErrNotAllowed), fault.IsInput(err):
		h.Log.Info("a mailbox refused a message", "error", err)
		return codec.UserNotAccepting
	}
	h.Log.Error("cannot take a message", "error", err)
	return codec.UserFull // the one that senders try again after
}

func (h *host) takeFor(to naming.Address, a arrival, draft func() (convert.Draft, error)) error {
	mailbox, err := h.Mailboxes.Find(to.Mailbox)
	if err != nil {
		return err
	}
	if h.hasArrival(to, a) {
		return letter.ErrDuplicate
	}
	if mailbox.IsList && a.IsAddTo {
		return fault.Input.Errorf("a list cannot be added to a message, which may have been private")
	}
	if err := h.inbox.CheckRoom(mailbox); err != nil {
		return err
	}
	content, err := draft()
	if err != nil {
		return err
	}
	if mailbox.IsList {
		return h.takeForList(h.lists.Get(mailbox.Mailbox), a, content)
	}
	return h.takeForAccount(mailbox, a, content)
}

func (h *host) hasArrival(to naming.Address, a arrival) bool {
	if !a.IsAddTo {
		return h.has(to, a.sender, a.hash.String())
	}
	author, _ := h.ParseAddress(a.From)
	if h.has(to, author, a.original()) {
		return true
	}
	// What someone else passed on under this hash may have been another text.
	added, _ := addedNotes().Get(h, addedKeyOf(to.Mailbox, a.original(), a.AddToFrom)) // in doubt it is new
	return added != "" && h.has(to, author, added)
}

// original returns the hash of the message that an add-to adds to.
func (a arrival) original() string {
	if a.parent != nil {
		return a.parent.Hash
	}
	return a.Pid.String()
}

// publicSubject returns a post's subject. A reply has no topic of its own, and must not publish a private parent's.
func (h *host) publicSubject(a arrival) (string, error) {
	if a.parent == nil {
		return a.subject(), nil
	}
	author, _ := h.ParseAddress(a.parent.People[0])
	isFromList := slices.ContainsFunc(h.lists.All(), func(mailingList *list.List) bool { return mailingList.Address.Key() == author.Key() })
	if isFromList {
		return a.subject(), nil
	}
	published, err := subjectNotes(h.Gateway).Get(h, a.parent.Hash)
	if published == "" {
		return "", err
	}
	return asReply(published), err
}

func (a arrival) record() *record {
	r := &record{Hash: a.hash.String(), Time: a.Time, Subject: a.subject(), People: a.Participants()}
	if a.IsAddTo {
		r.Hash, r.PassedOnAs = a.Pid.String(), a.hash.String()
	}
	return r
}

func (h *host) takeForList(mailingList *list.List, a arrival, content convert.Draft) error {
	hash := a.hash.String()
	if command := list.CommandOf(gemtext.WithHeading(content.Subject, content.Text)); command != "" {
		if err := h.remember(a.record()); err != nil {
			return err
		}
		return mailingList.Obey(a.sender, command, obeyedNotes(h.Gateway).Note(obeyedKey{mailingList.Address.Mailbox, hash}, true))
	}
	if err := cmp.Or(mailingList.MayPost(a.sender), list.CheckSubject(content.Subject)); err != nil {
		return err
	}
	if err := h.remember(a.record()); err != nil {
		return err
	}
	subject, err := h.publicSubject(a)
	if err != nil {
		return err
	}
	post := gateway.Foreign{Draft: content, ID: hash, Notes: func(msgid string) []gateway.Note {
		notes := []gateway.Note{subjectNotes(h.Gateway).Note(hash, subject)}
		if a.NoReply { // so answers reach the author as a new thread
			return notes
		}
		return append(notes, copyNotes(h.Gateway).Note(copyKeyOf(mailingList.Address, a.sender, msgid), hash))
	}}
	post.Subject = subject
	post.From = convert.Author{Name: a.sender.Mailbox, Contact: h.Contact(a.sender)}
	if strings.TrimSpace(post.Text) == "" && len(post.Attachments) == 0 {
		post.Text = post.Subject // a post needs some
	}
	if a.parent != nil {
		post.ParentID, post.Parent = a.parent.Hash, a.parent.Post
	}
	published, err := mailingList.From(a.sender).Publish(post)
	if err == nil && published.Repeat {
		return letter.ErrDuplicate
	}
	return err
}

func (h *host) takeForAccount(to mailboxes.Mailbox, a arrival, content convert.Draft) (err error) {
	if !a.isHearsay() {
		if err := h.keepData(a.shown); err != nil {
			return err
		}
	}
	if err := h.remember(a.record()); err != nil {
		return err
	}
	mail := letter.Incoming{ID: a.shown.hash.String(), Subject: content.Subject, Date: content.Date, Attachments: content.Attachments}
	mail.From, err = h.ParseAddress(a.shown.Sender())
	if err != nil {
		return err
	}
	mail.FromName = a.shown.Sender()
	for _, text := range slices.Concat(a.shown.Participants(), a.AddTo) {
		if other, err := h.ParseAddress(text); err == nil && other.Key() != mail.From.Key() {
			mail.Others = append(mail.Others, other)
		}
	}
	if !a.shown.IsAddTo && a.shown.Pid != nil {
		mail.ParentID = h.mailID(to.Mailbox, a.shown.Pid.String())
	}
	if a.IsAddTo {
		for _, by := range []string{"", a.AddToFrom} {
			mail.Notes = append(mail.Notes, addedNotes().Note(addedKeyOf(to.Mailbox, a.original(), by), a.hash.String()))
		}
	}
	mail.Fields, mail.Text = a.remarks(content.Text)
	return h.inbox.Deliver(to, mail)
}

// remarks shows what a mail has no words for. Mail programs hide fields that they do not know, so some are also lines of text.
func (a arrival) remarks(text string) (fields []envelope.Field, marked string) {
	var lines []string
	if a.shown.Important {
		fields = append(fields, envelope.Field{Name: "Importance", Value: "high"}, envelope.Field{Name: "X-Priority", Value: "1"})
	}
	if a.shown.NoReply {
		fields = append(fields, envelope.Field{Name: "X-Fmsg-No-Reply", Value: "yes"})
		lines = append(lines, "[No reply: the sender discards any answer.]")
	}
	if a.isHearsay() && !codec.Includes([]string{a.From}, a.AddToFrom) {
		lines = append(lines, fmt.Sprintf("[%s added you to this message, and says that %s wrote it.]", a.AddToFrom, a.From))
	} else if a.IsAddTo {
		lines = append(lines, fmt.Sprintf("[%s added you to this message.]", a.AddToFrom))
	}
	if len(lines) == 0 {
		return fields, text
	}
	return fields, strings.Join(lines, "\n") + "\n\n" + text
}
