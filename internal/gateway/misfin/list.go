package misfin

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"echonntp/convert"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/gateway/peer"
	"echonntp/internal/mail/gemtext"
	"echonntp/internal/sys/certs"
	"echonntp/internal/sys/lazy"
)

// retryWindow is how long, at least, the same letter from the same sender is taken for a retry.
const retryWindow = 10 * time.Minute

var replyPrefix = lazy.Regexp(`(?i)^(re:\s*)+`)

func (h host) takeForList(ctx context.Context, to mailboxes.Mailbox, from sender, text string) error {
	if hasPassed(text, to.Address) {
		// A refusal would make the other list drop this one.
		if hasHad, err := h.lists.Get(to.Mailbox).HasHad(text); err != nil || hasHad {
			return err
		}
		return refuse(statusUnauthorized, "the letter has been through this list before; remove the line \"< %s\" to send it again", to.Address)
	}
	command := commandOf(text)
	allowed := cmp.Or(h.lists.Get(to.Mailbox).MayPost(from.Address), list.CheckSubject(gemtext.FirstHeading(text)))
	if command != "" {
		allowed = h.confirm(ctx, to, from)
	}
	if allowed != nil {
		return allowed
	}
	if err := h.trust(from, true); err != nil {
		return err
	}
	if command != "" {
		return h.lists.Get(to.Mailbox).Obey(from.Address, command)
	}
	return h.WithTurn(ctx, int64(len(text)), func() error { return h.post(h.lists.Get(to.Mailbox), from, withoutMetadata(text)) })
}

func (h host) post(mailingList *list.List, from sender, text string) error {
	link, now, subject := mailingList.From(from.Address), time.Now(), gemtext.FirstHeading(text)
	idAt := func(moment time.Time) string {
		return fmt.Sprintf("%.12x", sha256.Sum256(fmt.Appendf(nil, "%s %d %s", from.Key(), moment.Truncate(retryWindow).Unix(), text)))
	}
	if earlier, err := link.MsgID(idAt(now.Add(-retryWindow))); err != nil || earlier != "" {
		return err
	}
	post := gateway.Foreign{
		ID:    idAt(now),
		Draft: convert.Draft{From: convert.Author{Name: cmp.Or(from.blurb, from.Mailbox), Contact: h.Contact(from.Address)}, Subject: subject, Text: text},
		Notes: func(msgid string) []gateway.Note { return threadStart(mailingList, subject, msgid) },
	}
	// Misfin has no reply links, so the subject is all there is to go by.
	if replyPrefix().MatchString(subject) {
		parent, err := threadNotes().Get(h, threadKeyOf(mailingList, subject))
		if err != nil {
			return err
		}
		post.Parent = parent
	}
	_, err := link.Publish(post)
	return err
}

// threadStart returns the note for a post that is no answer.
func threadStart(mailingList *list.List, subject, msgid string) []gateway.Note {
	if subject == "" || replyPrefix().MatchString(subject) {
		return nil
	}
	return []gateway.Note{threadNotes().Note(threadKeyOf(mailingList, subject), msgid)}
}

func threadKeyOf(mailingList *list.List, subject string) threadKey {
	return threadKey{mailingList.Address.Mailbox, replyPrefix().ReplaceAllString(subject, "")}
}

// confirm asks the server of a claimed address whether the certificate is its mailbox's.
func (h host) confirm(ctx context.Context, mailingList mailboxes.Mailbox, from sender) error {
	own, err := h.certificateOf(mailingList)
	if err != nil {
		return err
	}
	answer, server, err := h.exchange(ctx, own, from.Host, plainRequest(from.Address, ""))
	if answer.status == statusBadRequest { // as from servers that take a blank letter only as Misfin(C)
		answer, server, err = h.exchange(ctx, own, from.Host, framedRequest(from.Address, ""))
	}
	shown := from.certificate
	switch {
	case server != nil && answer.status != statusNoMailbox && server.CheckSignature(shown.SignatureAlgorithm, shown.RawTBSCertificate, shown.Signature) == nil:
		return nil // the host has signed for its mailbox
	case errors.Is(err, peer.ErrPrivateHost):
		return refuse(statusUnauthorized, "%s is not a public host, so it cannot confirm your address; ask the list's operator", from.Host)
	case err != nil || answer.status/10 == 4:
		// The cause may tell of our network, so it is for the log alone.
		h.Log.Warn("cannot confirm an address", "address", from.Address, "error", cmp.Or(err, error(answer)))
		return refuse(statusTemporary, "cannot reach the Misfin server of %s to confirm your address; try again later", from.Host)
	case answer.status != statusDelivered || certs.NormalFingerprint(answer.meta) != fingerprint(from.certificate):
		return refuse(statusUnauthorized, "the server of %s does not know your certificate; send this with that of your mailbox there", from.Address)
	}
	return nil
}

// Forward names a post's author in its text, and also in a sender line if the author has a Misfin address.
func (h host) Forward(mailingList *list.List, post gateway.Message) (*letter.Outgoing, []gateway.Note, error) {
	out := &letter.Outgoing{Text: post.Byline() + list.Abridge(string(post.Text), maxLetter, post.Files)}
	if at, ok := h.FromContact(post.Author().Contact); ok {
		out.Author = authorLine(identity{at, post.Author().Name})
	}
	out.Text = asText(gemtext.WithHeading(post.Get("Subj"), out.Text))
	return out, threadStart(mailingList, post.Get("Subj"), post.ID), nil
}
