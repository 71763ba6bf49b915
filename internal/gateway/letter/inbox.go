package letter

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/filename"
	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/node"
	"echonntp/store"
)

// maxCopies bounds the other recipients that a mail shows.
const maxCopies = 100

// ErrDuplicate is Deliver's error for a letter that the account has had.
var ErrDuplicate = errors.New("the letter was delivered before")

// Incoming is a private letter from the other network.
type Incoming struct {
	// ID and ParentID are the network's names for the letter and its parent. Without an ID, a repeat is delivered again.
	ID, ParentID string
	From         naming.Address
	FromName     string
	Others       []naming.Address // further recipients
	Subject      string
	Date         time.Time
	Fields       []envelope.Field // further header fields
	Text         string           // gemtext
	Attachments  []envelope.Attachment
	// Notes are set together with storing the letter.
	Notes []gateway.Note
}

// Inbox delivers a network's letters to the node's accounts.
type Inbox struct {
	gateway *gateway.Gateway
}

// NewInbox returns a gateway's inbox.
func NewInbox(g *gateway.Gateway) Inbox { return Inbox{g} }

// Deliver puts a letter in an account's INBOX. When it returns nil, the letter is on disk.
// A network calls CheckRoom first, while the network can still refuse the letter.
func (in Inbox) Deliver(to mailboxes.Mailbox, mail Incoming) error {
	g, delivered := in.gateway, deliveredNote(to.Mailbox, mail.ID)
	letter := node.Letter{
		FromName: mail.FromName, FromAddress: g.ForMail(mail.From), To: g.ForMail(to.Address), Subject: mail.Subject,
		Date: mail.Date, Fields: mail.Fields, Text: mail.Text, Attachments: filename.Distinct(mail.Attachments),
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
		letter.References, err = in.referencesOf(to.Mailbox, mail.ParentID)
		if err != nil {
			return err
		}
		notes = slices.Concat(notes, threadNotes(to.Mailbox, mail.ID, letter.MessageID, letter.References), []gateway.Note{delivered.set(true)})
	}
	letter.Also = func(tx *store.Tx) error {
		if isRepeat, err := delivered.get(g.NotesIn(tx)); err != nil || isRepeat {
			return cmp.Or(err, ErrDuplicate)
		}
		return g.SetNotesIn(tx, notes)
	}
	if err := g.Node.Deliver(to.Mailbox, letter); err != nil {
		return err
	}
	g.Log.Info("took a private letter", "from", mail.From, "account", to.Mailbox)
	return nil
}

// HasDelivered reports whether an account has had the letter with a network's ID.
func (in Inbox) HasDelivered(account, id string) (bool, error) {
	delivered, err := deliveredNote(account, id).get(in.gateway)
	return bool(delivered), err
}

// referencesOf returns the References of an answer to a letter that may be unknown.
func (in Inbox) referencesOf(account, parentID string) ([]string, error) {
	if parentID == "" {
		return nil, nil
	}
	thread, err := threadNote(account, parentID).get(in.gateway)
	if len(thread) == 0 {
		thread = []string{node.LetterID(in.gateway.Name + " " + parentID)}
	}
	return thread, err
}

func threadNotes(account, id, messageID string, references []string) []gateway.Note {
	thread := convert.References(references, messageID)
	return []gateway.Note{threadNote(account, id).set(thread), foreignNote(account, messageID).set(id)}
}

// SentAs returns the notes that say under which ID of the network's a private letter went out.
// The notes thread the answers under the account's own copy.
func (d *Delivery) SentAs(id string) []gateway.Note {
	if d.IsList || d.MessageID == "" || strings.ContainsAny(d.MessageID, " \t") {
		return nil
	}
	references := slices.Clone(d.Ancestors)
	slices.Reverse(references)
	if d.IsBlind {
		thread := convert.References(references, d.MessageID)
		return []gateway.Note{threadNote(d.From, id).set(thread), blindNote(d.From, d.MessageID, d.Recipient).set(id)}
	}
	return threadNotes(d.From, id, d.MessageID, references)
}

// ParentID returns the network's ID of the nearest letter that a private letter answers, or "".
// Only a letter to a blind copy's reader alone answers the blind copy, whose ID would tell others that there was one.
func (d *Delivery) ParentID() (string, error) {
	for _, messageID := range d.Ancestors {
		if id, err := blindNote(d.From, messageID, d.Recipient).get(d.gateway); err != nil || id != "" && len(d.Recipients) == 1 {
			return id, err
		}
		if id, err := foreignNote(d.From, messageID).get(d.gateway); err != nil || id != "" {
			return id, err
		}
	}
	return "", nil
}
