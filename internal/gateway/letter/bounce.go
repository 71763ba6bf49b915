package letter

import (
	"cmp"
	"context"
	"strings"
	"time"

	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/mail/gemtext"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/internal/node/queue"
	"echonntp/store"
)

// Forgetter is a Carrier that keeps something about a letter while the letter is tried.
type Forgetter interface {
	// Forget returns the notes that clear what was kept. The outbox calls Forget when it gives up.
	Forget(letter *Delivery) []gateway.Note
}

func (l Outgoing) subject() string { return cmp.Or(l.Subject, gemtext.FirstHeading(l.Text)) }

// noticeDelay tells an account that its letter waits. A list's letter is left to the lists.
func (o *Outbox) noticeDelay(letter *Delivery, item queue.Item) error {
	if letter.IsList {
		return o.lists.Delayed(letter, item.Error)
	}
	g := o.gateway
	return NewInbox(g).tellAuthor(letter.Outgoing, node.Notice("Not delivered yet: "+letter.subject(), "%d attempts to deliver your letter to %s have failed. "+
		"The last error was:\n\n> %s\n\nThe node keeps trying for two weeks, so do not send it again.\n", item.Attempts, g.Format(letter.Recipient), item.Error))
}

// giveUp returns a letter to its account. A list's letter is left to the lists.
func (o *Outbox) giveUp(ctx context.Context, letter *Delivery, failure Failure) error {
	g := o.gateway
	if driver, ok := g.Driver.(Forgetter); ok {
		if err := g.SetNotes(driver.Forget(letter)...); err != nil {
			return err
		}
	}
	if !letter.IsList {
		return letter.WithFiles(ctx, func(files []envelope.Attachment) error {
			return NewInbox(g).Return(letter.Outgoing, files, "cannot be delivered, and the node has stopped trying:\n\n> "+mailtext.OneLine(failure.Cause))
		})
	}
	return o.lists.GiveUp(letter, failure)
}

// Return gives a private letter back to its account, with the outcome. The account can then send the letter again.
func (in Inbox) Return(letter Outgoing, files []envelope.Attachment, outcome string) error {
	g := in.gateway
	to, err := g.ParseAddress(letter.To)
	if err != nil {
		return err
	}
	notice := node.Notice("Not delivered: "+letter.subject(), "Your letter to %s %s\n\n%s", g.Format(to), outcome, letter.Text)
	notice.Attachments = files
	notice.Also = func(tx *store.Tx) error {
		return g.SetNotesIn(tx, []gateway.Note{sentNote(letter.From, letter.Digest, to).set(time.Time{})})
	}
	return in.tellAuthor(letter, notice)
}

func (in Inbox) tellAuthor(letter Outgoing, notice node.Letter) error {
	g := in.gateway
	if _, err := g.Node.Accounts.Get(letter.From); err != nil {
		// The letter is private, so the owner hears only that there was one.
		return g.Node.Tell("", node.Notice("Not delivered", "A %s letter of the account %s was not delivered: %v\n", g.Title, letter.From, err))
	}
	notice.References = strings.Fields(letter.MessageID)
	return g.Node.Deliver(letter.From, notice)
}
