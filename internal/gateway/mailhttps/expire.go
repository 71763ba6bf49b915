package mailhttps

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"

	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/sys/clock"
	"echonntp/internal/sys/disk"
)

// expireLetters takes a mailbox's letters off the shelf after their lifetime. One that a reader has not collected goes back to its account.
func (a *Agent) expireLetters(ctx context.Context, mailbox mailboxes.Mailbox) (failure error) {
	shelf := a.shelfOf(mailbox)
	for _, file := range namesIn(shelf.sendingPath("")) {
		if clock.FileAge(shelf.sendingPath(file.Name()), file) > lifetime {
			failure = cmp.Or(failure, a.expire(ctx, mailbox, file.Name()))
		}
	}
	return failure
}

func (a *Agent) expire(ctx context.Context, mailbox mailboxes.Mailbox, id string) error {
	shelf := a.shelfOf(mailbox)
	sent, err := shelf.readSending(id)
	if err != nil {
		return err
	}
	for _, reader := range sent.Readers {
		link := codec.Link(mailbox.Key(), reader)
		if mailbox.IsList || shelf.isCollected(id, link) || shelf.isCollected(id, link+withdrawnSuffix) || !disk.Exists(shelf.path(id)) {
			continue
		}
		if err := a.giveBack(ctx, mailbox, sent, reader); err != nil {
			return err
		}
		if err := shelf.markCollected(id, link+withdrawnSuffix); err != nil {
			return err
		}
	}
	for _, id := range append([]string{id}, sent.Parts...) {
		if err := shelf.remove(id); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return os.Remove(shelf.sendingPath(id))
}

// giveBack reads the letter from the shelf as its author, who is among its readers.
func (a *Agent) giveBack(ctx context.Context, mailbox mailboxes.Mailbox, sent *sending, reader string) error {
	keys, err := a.keysOf(mailbox)
	if err != nil {
		return err
	}
	f := &fetch{Agent: a, agent: a.name, author: mailbox.Address, reader: mailbox.Key(), keys: &keys, profile: keys.Profile(mailbox.Key())}
	messages, err := f.openAll(ctx, append([]string{sent.ID}, sent.Parts...))
	if err != nil {
		return err
	}
	if len(messages) == 0 || messages[0].ID != sent.ID {
		returned := sent.Outgoing
		returned.To = reader
		return a.inbox.Return(returned, nil, "was not collected within 7 days. Its text cannot be shown, since the stored letter is damaged or your keys were replaced.")
	}
	return f.withLetter(ctx, messages[0], messages, func(l *fetched) error {
		returned := sent.Outgoing
		returned.To, returned.Text = reader, l.text
		return a.inbox.Return(returned, l.attachments, "was not collected within 7 days, and is no longer offered.")
	})
}
