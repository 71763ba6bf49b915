package gateway

import (
	"cmp"
	"context"
	"strings"

	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/internal/node/queue"
	"echonntp/store"
)

// Forgetter is a Host that keeps something about a letter while it is tried.
type Forgetter interface {
	// Forget returns the notes that clear that, once the seam has given up.
	Forget(letter *Outgoing) []Note
}

func (l Letter) subject() string { return cmp.Or(l.Subject, FirstHeading(l.Text)) }

// noticeDelay tells an account that its letter waits. A list's letters show in status instead.
func (g *Gateway) noticeDelay(letter *Outgoing, item queue.Item) error {
	if letter.IsList {
		return nil
	}
	return g.tellAuthor(letter.Letter, node.Notice("Not delivered yet: "+letter.subject(), "%d attempts to deliver your letter to %s have failed. "+
		"The last error was:\n\n> %s\n\nThe node keeps trying for two weeks, so do not send it again.\n", item.Attempts, g.Format(letter.Recipient), item.Error))
}

// giveUp returns a letter to its account. For a list's it drops the subscriber, so that the owner is told once.
func (g *Gateway) giveUp(ctx context.Context, letter *Outgoing, item queue.Item) error {
	if driver, ok := g.Driver.(Forgetter); ok {
		if err := g.SetNotes(driver.Forget(letter)...); err != nil {
			return err
		}
	}
	if !letter.IsList {
		return letter.WithFiles(ctx, func(files []envelope.Attachment) error {
			return g.Return(letter.Letter, files, "cannot be delivered, and the node has stopped trying:\n\n> "+mailtext.OneLine(item.Error))
		})
	}
	list, to := g.lists[letter.From], g.Format(letter.Recipient)
	if list == nil || !list.Has(letter.Recipient) {
		return nil
	}
	notice := node.Notice("Taken off a list: "+to, "A letter from %s cannot be delivered to %s:\n\n> %s\n\n"+
		"To put the address back: echonntp %s subscribe %s %[2]s\n", g.Format(list.Address), to, item.Error, g.Name, letter.From)
	if err := g.node.Tell("", notice); err != nil {
		return err
	}
	return list.drop(letter.Recipient)
}

// Return gives a private letter back to its account, saying what became of it. It can then be sent again.
func (g *Gateway) Return(letter Letter, files []envelope.Attachment, outcome string) error {
	to, err := g.ParseAddress(letter.To)
	if err != nil {
		return err
	}
	notice := node.Notice("Not delivered: "+letter.subject(), "Your letter to %s %s\n\n%s", g.Format(to), outcome, letter.Text)
	notice.Attachments = files
	notice.Also = func(tx *store.Tx) error {
		return g.setNotes(tx, []Note{{accountSpace(letter.From), sentName(letter.Digest, to), ""}})
	}
	return g.tellAuthor(letter, notice)
}

func (g *Gateway) tellAuthor(letter Letter, notice node.Letter) error {
	if _, err := g.node.Accounts.Get(letter.From); err != nil {
		// The letter is private, so the owner hears only that there was one.
		return g.node.Tell("", node.Notice("Not delivered", "A %s letter of the account %s was not delivered: %v\n", g.Title, letter.From, err))
	}
	notice.References = strings.Fields(letter.MessageID)
	return g.node.Deliver(letter.From, notice)
}
