package node

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/store"
)

// MaxLetterSubject is the most bytes that a letter's subject can have.
const MaxLetterSubject = 1000

// NoticeAddress is the From address of the node's own notices. Nobody reads mail to it.
const NoticeAddress = "echonntp@node." + convert.Domain

// Letter is a private mail.
type Letter struct {
	MessageID             string // from LetterID; made up if empty
	FromName, FromAddress string
	To                    string // the account's address on this node, if empty
	Cc                    []string
	Subject               string
	Date                  time.Time // now, if zero
	References            []string  // Message-IDs, the parent last
	Fields                []envelope.Field
	Text                  string
	Attachments           []envelope.Attachment
	// Also, if set, runs in the transaction that stores the letter.
	Also func(*store.Tx) error
}

// letterID matches what LetterID gives, without the angle brackets.
var letterID = regexp.MustCompile(`^[a-z2-7]{16}@node\.echomail\.invalid$`)

// IsLetterID reports whether a Message-ID, without its angle brackets, is one that LetterID gives.
func IsLetterID(id string) bool { return letterID.MatchString(id) }

// LetterID returns a Message-ID for a letter, which is the same for the same seed.
func LetterID(seed string) string {
	sum := sha256.Sum256([]byte(seed))
	return "<" + strings.ToLower(base32.StdEncoding.EncodeToString(sum[:10])) + "@node." + convert.Domain + ">"
}

// Notice returns a letter from the node itself.
func Notice(subject, format string, args ...any) Letter {
	return Letter{FromName: "echonntp", FromAddress: NoticeAddress, Subject: subject, Text: fmt.Sprintf(format, args...)}
}

// Deliver puts a letter in an account's INBOX. The letter never goes to anyone else.
func (n *Node) Deliver(recipient string, letter Letter) error {
	if _, err := n.Accounts.Get(recipient); err != nil {
		return err
	}
	inbox, err := n.Inbox(recipient)
	if err != nil {
		return err
	}
	draft, err := n.Store.Stage(inbox, func(w io.Writer) error {
		return convert.WriteMail(w, letter.Header(recipient), letter.Text, letter.Attachments)
	})
	if err != nil {
		return fmt.Errorf("cannot write a letter for %s: %w", recipient, err)
	}
	defer draft.Discard()
	if err := n.Store.Sync(draft); err != nil {
		return err
	}
	return n.Store.Update(func(tx *store.Tx) error {
		if letter.Also != nil {
			if err := letter.Also(tx); err != nil {
				return err
			}
		}
		_, err := tx.Add(draft, time.Now(), 0)
		return err
	})
}

// Tell delivers a notice that holds nothing private. If there is no such account, the
// owner gets the notice. If there is no owner either, the notice's subject is logged.
func (n *Node) Tell(name string, notice Letter) error {
	accounts, err := n.Accounts.List()
	recipient := ""
	for _, account := range accounts {
		if account.Name == name || account.Owner && recipient == "" {
			recipient = account.Name
		}
	}
	if recipient == "" {
		n.Log.Error("the node has no owner to tell", "notice", notice.Subject)
		return err
	}
	return n.Deliver(recipient, notice)
}

// Header returns the fields of the letter that an account gets, apart from those of MIME.
func (l Letter) Header(account string) (header []byte) {
	fields := []envelope.Field{
		{Name: "Message-ID", Value: cmp.Or(l.MessageID, LetterID(rand.Text()))},
		{Name: "From", Value: mailtext.EncodeAddress(mailtext.Truncate(l.FromName, 200), l.FromAddress)},
		{Name: "To", Value: cmp.Or(l.To, convert.MemberAddress(account))},
		{Name: "Cc", Value: strings.Join(l.Cc, ", ")},
		{Name: "Subject", Value: cmp.Or(mailtext.EncodeText(mailtext.Truncate(l.Subject, MaxLetterSubject)), "(no subject)")},
		{Name: "Date", Value: cmp.Or(l.Date, time.Now()).UTC().Format(time.RFC1123Z)},
		{Name: "In-Reply-To", Value: strings.Join(l.References[max(len(l.References)-1, 0):], "")},
		{Name: "References", Value: strings.Join(l.References, " ")},
	}
	for _, field := range append(fields, l.Fields...) {
		header = mailtext.AppendField(header, field.Name, field.Value)
	}
	return header
}
