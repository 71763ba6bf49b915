// Package membermail carries private letters between the accounts of one node.
// Nothing that it carries is published or leaves the node.
package membermail

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/node"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// maxReferences is enough for a mail program to find the thread.
const maxReferences = 10

// plainID matches a Message-ID, without its angle brackets, that fits a header line and a note as it is.
var plainID = regexp.MustCompile(`^[!-;=?-~]{1,250}$`)

// Carrier delivers members' letters, and remembers who wrote each letter.
type Carrier struct{ node *node.Node }

// On returns the carrier of a node.
func On(n *node.Node) Carrier { return Carrier{n} }

// Letter is a private mail from one account to others.
type Letter struct {
	// Post has the letter's words, and its Account is the author. Its Groups are ignored.
	node.Post
	Recipients []string // accounts
	To, Cc     []string // encoded addresses, as every recipient sees them
	// Content, if set, is stored in place of the post's text and attachments.
	Content *convert.Content
}

// Send puts a letter in the INBOX of each recipient who has not had it, all or none.
// When Send returns nil, the letter is on disk.
func (c Carrier) Send(letter Letter) error {
	return c.SendWith(letter, func(post node.Post) error {
		return c.node.Store.Update(func(tx *store.Tx) error { return post.Also(tx, nil) })
	})
}

// SendWith is Send as part of another commit. The function commit must run the Also of the post that it is given.
func (c Carrier) SendWith(letter Letter, commit func(node.Post) error) error {
	if len(letter.Subject) > node.MaxLetterSubject {
		return fault.Input.Errorf("the subject is longer than the limit of %d bytes; move some of it into the text", node.MaxLetterSubject)
	}
	keys, err := node.KeysOf(letter.identity())
	if err != nil {
		return err
	}
	id := letter.messageID()
	copies := make([]letterCopy, len(letter.Recipients))
	for i, recipient := range letter.Recipients {
		if copies[i], err = c.stage(letter, id, recipient); err != nil {
			return err
		}
		if copies[i].draft != nil {
			defer copies[i].draft.Discard()
		}
	}
	full := ""
	post := letter.Post
	post.Also = func(tx *store.Tx, receipts []node.Receipt) error {
		if letter.Also != nil {
			if err := letter.Also(tx, receipts); err != nil {
				return err
			}
		}
		for _, each := range copies {
			// A repeat succeeds even if its first copy has filled the mailbox.
			switch isRepeat, err := keys.WasGivenTo(tx, each.recipient); {
			case err != nil:
				return err
			case isRepeat:
				continue
			case each.draft == nil:
				full = each.recipient
				return fault.Input.Errorf("the mailbox of %s is full, so nobody got the letter; send it again later, or without %[1]s", full)
			}
			if err := c.add(tx, each, letter.Account, id, keys); err != nil {
				return err
			}
		}
		return nil
	}
	err = commit(post)
	if full != "" {
		c.tellFull(full)
	}
	return err
}

// letterCopy is one recipient's copy of a letter. It has no draft if the recipient's mailbox is full.
type letterCopy struct {
	recipient string
	draft     *store.Draft
}

func (c Carrier) stage(letter Letter, id, recipient string) (letterCopy, error) {
	each := letterCopy{recipient: recipient}
	if isFull, err := c.IsFull(recipient); err != nil || isFull {
		return each, err
	}
	if err := c.checkExists(recipient); err != nil {
		return each, err
	}
	inbox, err := c.node.Inbox(recipient)
	if err != nil {
		return each, err
	}
	if each.draft, err = c.node.Store.Stage(inbox, func(w io.Writer) error { return letter.write(w, id) }); err != nil {
		return each, fmt.Errorf("cannot write a letter for %s: %w", recipient, err)
	}
	if err := c.node.Store.Sync(each.draft); err != nil {
		each.draft.Discard()
		return each, err
	}
	return each, nil
}

func (c Carrier) checkExists(recipient string) error {
	_, err := c.node.Accounts.Get(recipient)
	if fault.IsInput(err) {
		return fault.Input.Errorf("the account %s has been removed, so nobody got the letter; send it again without %[1]s", recipient)
	}
	return err
}

func (c Carrier) add(tx *store.Tx, each letterCopy, author, id string, keys node.MailKeys) error {
	if err := c.checkExists(each.recipient); err != nil { // an account is removed under the same lock
		return err
	}
	if _, err := tx.Add(each.draft, time.Now(), 0); err != nil {
		return err
	}
	return cmp.Or(
		keys.RecordLetter(tx, each.recipient),
		lettersReceived().Of(each.recipient).Set(tx, id, author),
		lettersWritten().Of(author).Set(tx, id, true),
	)
}

// Preview writes the mail that Send would store.
func (c Carrier) Preview(w io.Writer, letter Letter) error {
	return letter.write(w, letter.messageID())
}

// IsKnown reports whether a Message-ID, without its angle brackets, is that of a private letter from or to an account.
func (c Carrier) IsKnown(account, id string) (bool, error) {
	author, err := lettersReceived().Of(account).Get(c.node.Store, id)
	isOwn, ownErr := lettersWritten().Of(account).Get(c.node.Store, id)
	return node.IsLetterID(id) || author != "" || bool(isOwn), cmp.Or(err, ownErr)
}

// RemovedAuthor returns the name of the member who wrote a letter to an account, if that member has since been removed.
// Someone else may have the name by now.
func (c Carrier) RemovedAuthor(account, id string) (string, error) {
	author, err := lettersReceived().Of(account).Get(c.node.Store, id)
	if err != nil || author == "" {
		return "", err
	}
	if isSame, err := lettersWritten().Of(author).Get(c.node.Store, id); err != nil || isSame {
		return "", err
	}
	return author, nil
}

// identity returns a post that differs whenever the letter does. A letter that could not be converted has only its body.
func (m Letter) identity() node.Post {
	post := m.Post
	if m.Content != nil && post.Text == "" && len(post.Attachments) == 0 {
		post.Attachments = []envelope.Attachment{{Size: m.Content.Body.Size(), Content: m.Content.Body}}
	}
	return post
}

// messageID keeps the client's ID, so that answers go under the author's own copy. No letter may take the ID of a post.
func (m Letter) messageID() string {
	if plainID.MatchString(m.ClientID) && !strings.HasSuffix(strings.ToLower(m.ClientID), convert.Domain) {
		return m.ClientID
	}
	return strings.Trim(node.LetterID(rand.Text()), "<>")
}

// write passes on no field of the client's that directs answers, such as Reply-To, since that could name a group.
func (m Letter) write(w io.Writer, id string) error {
	letter := node.Letter{
		MessageID: "<" + id + ">", FromName: m.From.Name, FromAddress: convert.MemberAddress(m.Account),
		To: cmp.Or(strings.Join(m.To, ", "), "undisclosed-recipients:;"), Cc: m.Cc, Subject: m.Subject, Date: m.Date,
		Fields: []envelope.Field{{Name: convert.LetterField, Value: "private"}},
	}
	if m.IsImportant {
		letter.Fields = append(letter.Fields, envelope.Field{Name: "Importance", Value: "high"}, envelope.Field{Name: "X-Priority", Value: "1"})
	}
	for _, ancestor := range m.Ancestors[:min(len(m.Ancestors), maxReferences)] {
		if plainID.MatchString(ancestor) {
			letter.References = append(letter.References, "<"+ancestor+">")
		}
	}
	slices.Reverse(letter.References)
	if m.Content != nil {
		return m.Content.WriteMail(w, letter.Header(""))
	}
	return convert.WriteMail(w, letter.Header(""), m.Text, m.Attachments)
}
