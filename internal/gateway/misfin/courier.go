package misfin

import (
	"fmt"
	"io"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/internal/sys/fault"
)

// spaceSent has a private letter's digest and recipient, and when it was queued.
const spaceSent = "sent"

// Courier queues accounts' private mail as letters. It is a node.Courier.
type Courier struct {
	*Gateway
	// Preview, if set, gets the letters instead of the queue.
	Preview io.Writer
}

// Reaches reports whether a mail address may stand for a Misfin one.
func (Courier) Reaches(mail string) bool {
	_, direct := fromMail(mail)
	return direct || nodeOf(mail) != ""
}

// nodeOf returns the node in the address that a group's message has when its author gave no mail address.
func nodeOf(mail string) string {
	if id, ok := strings.CutSuffix(strings.ToUpper(mail), strings.ToUpper("@node."+convert.Domain)); ok && envelope.IsNodeID(id) {
		return id
	}
	return ""
}

// Carry queues a letter for each recipient, all or none.
func (c Courier) Carry(post node.Post, recipients []string) error {
	l := letter{From: post.Account, Text: withSubject(strings.TrimSpace(mailtext.OneLine(post.Subject)), post.Text)}
	if post.ClientID != "" {
		l.InReplyTo = "<" + post.ClientID + ">"
	}
	switch {
	case post.Account == "":
		return fault.Input.Errorf(`a Misfin letter needs an account to send it; "echonntp user add" makes one`)
	case c.lists[post.Account] != nil:
		return fault.Input.Errorf("the Misfin mailbox %s is a list's; ask the node's owner to rename the list", post.Account)
	case len(post.Attachments) > 0:
		return fault.Input.Errorf("Misfin carries no attachments or images; remove them, or link to them")
	case strings.TrimSpace(l.Text) == "":
		return fault.Input.Errorf("the letter is empty; write some text")
	case len(l.Text) > maxLetter || strings.Contains(l.Text, "\x00"):
		return fault.Input.Errorf("a Misfin letter must be text of up to %d KiB; shorten it, or link to it", maxLetter>>10)
	}
	var work gateway.Work
	key, err := node.NewRepeatKey(post)
	if err != nil {
		return err
	}
	// A client's two submissions may overlap.
	c.sending.Lock()
	defer c.sending.Unlock()
	// Reply to All includes the account itself.
	seen := map[string]bool{address{post.Account, c.host}.key(): len(recipients) > 1}
	for _, recipient := range recipients {
		to, err := c.resolve(recipient, post.Ancestors)
		if err != nil {
			return err
		}
		name := key.Digest + " " + to.key()
		earlier, err := c.seam.Note(spaceSent, name)
		if err != nil {
			return err
		}
		if !seen[to.key()] && c.Preview != nil {
			_, _ = fmt.Fprintf(c.Preview, "%s%s\n%s\n", scheme, to, asText(l.Text))
		} else if !seen[to.key()] && !key.Repeats(earlier) {
			work.Parcels = append(work.Parcels, l.parcel(to))
			work.Notes = append(work.Notes, gateway.Note{Space: spaceSent, Name: name, Value: key.Stamp()})
		}
		seen[to.key()] = true
	}
	return c.seam.Commit(work)
}

func (c Courier) resolve(recipient string, ancestors []string) (to address, err error) {
	to, found := fromMail(recipient)
	if !found && len(ancestors) > 0 {
		// A node's authors share one mail address, so only the parent says who is meant.
		parent, _ := convert.MsgID(ancestors[0])
		err = c.seam.Node.WithOriginal(parent, func(stored *convert.Stored) error {
			if stored.Message.Get("Sender") == nodeOf(recipient) {
				to, found = contactAddress(convert.ParseAuthor(stored.Message.Get("From")).Contact)
			}
			return nil
		})
	}
	if !found && (err == nil || fault.IsInput(err)) {
		err = fault.Input.Errorf("%.80q has no Misfin address; reply to a message whose author gave one, or write to MAILBOX@HOST%s", recipient, mailSuffix)
	}
	return to, err
}
