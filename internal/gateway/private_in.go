package gateway

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/node"
	"echonntp/store"
)

// maxCopies bounds the other recipients that a mail shows.
const maxCopies = 100

// ErrDuplicate is Deliver's error for a letter that the account has had.
var ErrDuplicate = errors.New("the letter was delivered before")

// Mail is a private letter from the other network.
type Mail struct {
	// ID and ParentID are the network's names for it and for what it answers. Without an ID, repeats pass.
	ID, ParentID string
	From         Address
	FromName     string
	Others       []Address // further recipients
	Subject      string
	Date         time.Time
	Fields       []envelope.Field // further header fields
	Text         string           // gemtext
	Attachments  []envelope.Attachment
	// Notes are set together with storing it.
	Notes []Note
}

// An account's notes map the network's IDs to a mail's References and own Message-ID, and back.
func threadName(id string) string         { return "thread " + id }
func foreignName(messageID string) string { return "foreign " + messageID }
func deliveredName(id string) string      { return "delivered " + id }

// Deliver puts a letter in an account's INBOX. When it returns nil, that is on disk.
func (g *Gateway) Deliver(to Mailbox, mail Mail) error {
	space := accountSpace(to.Mailbox)
	letter := node.Letter{
		FromName: mail.FromName, FromAddress: g.ForMail(mail.From), To: g.ForMail(to.Address), Subject: mail.Subject,
		Date: mail.Date, Fields: mail.Fields, Text: mail.Text, Attachments: mail.Attachments,
	}
	for _, other := range distinct(mail.Others) {
		if other.Key() != to.Key() && len(letter.Cc) < maxCopies {
			letter.Cc = append(letter.Cc, g.ForMail(other))
		}
	}
	notes := mail.Notes
	if mail.ID != "" {
		var err error
		letter.MessageID = node.LetterID(g.Name + " " + mail.ID)
		letter.References, err = g.referencesOf(to.Mailbox, mail.ParentID)
		if err != nil {
			return err
		}
		notes = slices.Concat(notes, threadNotes(space, mail.ID, letter.MessageID, letter.References), []Note{{space, deliveredName(mail.ID), "yes"}})
	}
	letter.Also = func(tx *store.Tx) error {
		if delivered, err := tx.Note(g.space(space), deliveredName(mail.ID)); err != nil || delivered != "" {
			return cmp.Or(err, ErrDuplicate)
		}
		return g.setNotes(tx, notes)
	}
	if err := g.node.Deliver(to.Mailbox, letter); err != nil {
		return err
	}
	g.Log.Info("took a private letter", "from", mail.From, "account", to.Mailbox)
	return nil
}

// HasDelivered reports whether an account has had the letter with a network's ID.
func (g *Gateway) HasDelivered(account, id string) (bool, error) {
	delivered, err := g.Note(accountSpace(account), deliveredName(id))
	return delivered != "", err
}

// referencesOf returns the References of an answer to a letter that may be unknown.
func (g *Gateway) referencesOf(account, parentID string) ([]string, error) {
	if parentID == "" {
		return nil, nil
	}
	thread, err := g.Note(accountSpace(account), threadName(parentID))
	return strings.Fields(cmp.Or(thread, node.LetterID(g.Name+" "+parentID))), err
}

func threadNotes(space, id, messageID string, references []string) []Note {
	thread := strings.Join(convert.References(references, messageID), " ")
	return []Note{{space, threadName(id), thread}, {space, foreignName(messageID), id}}
}

// SentAs returns the notes that say under which ID of the network's a private letter went out.
// They thread its answers under the account's own copy.
func (o *Outgoing) SentAs(id string) []Note {
	if o.IsList || o.MessageID == "" || strings.ContainsAny(o.MessageID, " \t") {
		return nil
	}
	references := slices.Clone(o.Ancestors)
	slices.Reverse(references)
	return threadNotes(accountSpace(o.From), id, o.MessageID, references)
}

// ParentID returns the network's ID of the nearest letter that a private one answers, or "".
func (o *Outgoing) ParentID() (string, error) {
	for _, messageID := range o.Ancestors {
		if id, err := o.gateway.Note(accountSpace(o.From), foreignName(messageID)); err != nil || id != "" {
			return id, err
		}
	}
	return "", nil
}
