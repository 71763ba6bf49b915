package node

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
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// maxLetterReferences is enough for a mail program to find the thread.
const maxLetterReferences = 10

// plainID matches a Message-ID, without its angle brackets, that fits a header line and a note as it is.
var plainID = regexp.MustCompile(`^[!-;=?-~]{1,250}$`)

// Letters carries private mail between the node's accounts. Nothing that it carries is published or leaves the node.
type Letters struct{ node *Node }

// Letters returns the node's mail between members.
func (n *Node) Letters() Letters { return Letters{n} }

// MemberLetter is a private mail from one account to others.
type MemberLetter struct {
	// Post has the letter's words, and its Account is the author. Its Groups are ignored.
	Post
	Recipients []string // accounts
	To, Cc     []string // encoded addresses, as every recipient sees them
	// Content, if set, is stored in place of the post's text and attachments.
	Content *convert.Content
}

// Send puts a letter in the INBOX of each recipient who has not had it, all or none.
// When Send returns nil, the letter is on disk.
func (l Letters) Send(letter MemberLetter) error {
	return l.SendWith(letter, func(post Post) error {
		return l.node.Store.Update(func(tx *store.Tx) error { return post.Also(tx, nil) })
	})
}

// SendWith is Send as part of another commit. The function commit must run the Also of the post that it is given.
func (l Letters) SendWith(letter MemberLetter, commit func(Post) error) error {
	if len(letter.Subject) > maxLetterSubject {
		return fault.Input.Errorf("the subject is longer than the limit of %d bytes; move some of it into the text", maxLetterSubject)
	}
	keys, err := keysOf(letter.identity())
	if err != nil {
		return err
	}
	id := letter.messageID()
	copies := make([]letterCopy, len(letter.Recipients))
	for i, recipient := range letter.Recipients {
		if copies[i], err = l.stage(letter, id, recipient); err != nil {
			return err
		}
		if copies[i].draft != nil {
			defer copies[i].draft.Discard()
		}
	}
	full := ""
	post := letter.Post
	post.Also = func(tx *store.Tx, receipts []Receipt) error {
		if letter.Also != nil {
			if err := letter.Also(tx, receipts); err != nil {
				return err
			}
		}
		for _, c := range copies {
			// A repeat succeeds even if its first copy has filled the mailbox.
			switch isRepeat, err := keys.wasGivenTo(tx, c.recipient); {
			case err != nil:
				return err
			case isRepeat:
				continue
			case c.draft == nil:
				full = c.recipient
				return fault.Input.Errorf("the mailbox of %s is full, so nobody got the letter; send it again later, or without %[1]s", full)
			}
			if err := l.add(tx, c, letter.Account, id, keys.exact); err != nil {
				return err
			}
		}
		return nil
	}
	err = commit(post)
	if full != "" {
		l.tellFull(full)
	}
	return err
}

// letterCopy is one recipient's copy of a letter. It has no draft if the recipient's mailbox is full.
type letterCopy struct {
	recipient string
	draft     *store.Draft
}

func (l Letters) stage(letter MemberLetter, id, recipient string) (letterCopy, error) {
	c := letterCopy{recipient: recipient}
	if isFull, err := l.IsFull(recipient); err != nil || isFull {
		return c, err
	}
	if err := l.checkExists(recipient); err != nil {
		return c, err
	}
	inbox, err := l.node.Inbox(recipient)
	if err != nil {
		return c, err
	}
	if c.draft, err = l.node.Store.Stage(inbox, func(w io.Writer) error { return letter.write(w, id) }); err != nil {
		return c, fmt.Errorf("cannot write a letter for %s: %w", recipient, err)
	}
	if err := l.node.Store.Sync(c.draft); err != nil {
		c.draft.Discard()
		return c, err
	}
	return c, nil
}

func (l Letters) checkExists(recipient string) error {
	_, err := l.node.Accounts.Get(recipient)
	if fault.IsInput(err) {
		return fault.Input.Errorf("the account %s has been removed, so nobody got the letter; send it again without %[1]s", recipient)
	}
	return err
}

func (l Letters) add(tx *store.Tx, c letterCopy, author, id string, key RepeatKey) error {
	if err := l.checkExists(c.recipient); err != nil { // an account is removed under the same lock
		return err
	}
	if _, err := tx.Add(c.draft, time.Now(), 0); err != nil {
		return err
	}
	return cmp.Or(
		deliveries().Of(c.recipient).Set(tx, key.Digest, key.Date),
		lettersReceived().Of(c.recipient).Set(tx, id, author),
		lettersWritten().Of(author).Set(tx, id, true),
	)
}

// Preview writes the mail that Send would store.
func (l Letters) Preview(w io.Writer, letter MemberLetter) error {
	return letter.write(w, letter.messageID())
}

// IsKnown reports whether a Message-ID, without its angle brackets, is that of a private letter from or to an account.
func (l Letters) IsKnown(account, id string) (bool, error) {
	author, err := lettersReceived().Of(account).Get(l.node.Store, id)
	isOwn, ownErr := lettersWritten().Of(account).Get(l.node.Store, id)
	return IsLetterID(id) || author != "" || bool(isOwn), cmp.Or(err, ownErr)
}

// RemovedAuthor returns the name of the member who wrote a letter to an account, if that member has since been removed.
// Someone else may have the name by now.
func (l Letters) RemovedAuthor(account, id string) (string, error) {
	author, err := lettersReceived().Of(account).Get(l.node.Store, id)
	if err != nil || author == "" {
		return "", err
	}
	if isSame, err := lettersWritten().Of(author).Get(l.node.Store, id); err != nil || isSame {
		return "", err
	}
	return author, nil
}

// identity returns a post that differs whenever the letter does. A letter that could not be converted has only its body.
func (m MemberLetter) identity() Post {
	post := m.Post
	if m.Content != nil && post.Text == "" && len(post.Attachments) == 0 {
		post.Attachments = []envelope.Attachment{{Size: m.Content.Body.Size(), Content: m.Content.Body}}
	}
	return post
}

// messageID keeps the client's ID, so that answers go under the author's own copy. No letter may take the ID of a post.
func (m MemberLetter) messageID() string {
	if plainID.MatchString(m.ClientID) && !strings.HasSuffix(strings.ToLower(m.ClientID), convert.Domain) {
		return m.ClientID
	}
	return strings.Trim(LetterID(rand.Text()), "<>")
}

// write passes on no field of the client's that directs answers, such as Reply-To, since that could name a group.
func (m MemberLetter) write(w io.Writer, id string) error {
	letter := Letter{
		MessageID: "<" + id + ">", FromName: m.From.Name, FromAddress: convert.MemberAddress(m.Account),
		To: cmp.Or(strings.Join(m.To, ", "), "undisclosed-recipients:;"), Cc: m.Cc, Subject: m.Subject, Date: m.Date,
		Fields: []envelope.Field{{Name: convert.LetterField, Value: "private"}},
	}
	if m.IsImportant {
		letter.Fields = append(letter.Fields, envelope.Field{Name: "Importance", Value: "high"}, envelope.Field{Name: "X-Priority", Value: "1"})
	}
	for _, ancestor := range m.Ancestors[:min(len(m.Ancestors), maxLetterReferences)] {
		if plainID.MatchString(ancestor) {
			letter.References = append(letter.References, "<"+ancestor+">")
		}
	}
	slices.Reverse(letter.References)
	if m.Content != nil {
		return m.Content.WriteMail(w, letter.header(""))
	}
	return convert.WriteMail(w, letter.header(""), m.Text, m.Attachments)
}
