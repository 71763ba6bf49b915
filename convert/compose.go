package convert

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
)

// maxFieldValue fits the 1,024 bytes of a header line with any field's name.
const maxFieldValue = 1000

// Draft is a message about to be sent to one group.
type Draft struct {
	Sender, Group string
	From, To      Author
	Subject       string
	Date          time.Time
	ReplyTo       string           // a msgid, or ""
	Extra         []envelope.Field // further header fields
	Text          string           // gemtext
	Attachments   []envelope.Attachment
	// KeepCR says that Text has LF line ends already, and that a CR before one is the author's.
	KeepCR bool
	// IsElsewhere, if set, tells the messages of other groups, which a relative link cannot reach.
	IsElsewhere func(msgid string) bool
}

// Compose makes the message file of a draft, and returns the attachments under
// the names that it links to. The result passes every known mailer.
func Compose(draft Draft) (*envelope.Message, []envelope.Attachment, error) {
	text := draft.Text
	if !draft.KeepCR {
		text = withLFEnds(text)
	}
	if strings.TrimSpace(text) == "" && len(draft.Attachments) == 0 {
		return nil, nil, refuse("the post is empty; write some text or attach a file")
	}
	if strings.Contains(text, "\x00") {
		return nil, nil, refuse("the text contains NUL bytes, so it is binary or UTF-16 without a byte-order mark; save it as UTF-8 or attach it")
	}
	if strings.Contains(text, "news:") {
		text = mapLines(withoutNewsServers(text), func(line string) string { return fromNewsLink(linkPastedArticle(line), draft.IsElsewhere) })
	}
	attachments := slices.Clone(draft.Attachments)
	text = linkAttachments(text, nameAttachments(attachments))
	if len(draft.Subject) > maxFieldValue {
		text = "# " + mailtext.OneLine(draft.Subject) + "\n\n" + text
	}

	fields := []envelope.Field{
		{Name: "Sender", Value: draft.Sender},
		{Name: "Group", Value: draft.Group},
		{Name: "ReplyTo", Value: draft.ReplyTo},
		{Name: "From", Value: draft.From.Field()},
		{Name: "Date", Value: draft.Date.UTC().Format(envelope.DateLayout)},
		{Name: "To", Value: cmp.Or(draft.To.Field(), "All")},
		{Name: "Subj", Value: fieldValue(draft.Subject)},
	}
	for _, field := range draft.Extra {
		fields = append(fields, envelope.Field{Name: field.Name, Value: fieldValue(field.Value)})
	}
	message, err := envelope.Compose(fields, text)
	return message, attachments, err
}

// fieldValue fits text on a header line. Three backticks would end the header for the prototype.
func fieldValue(text string) string {
	text = strings.ReplaceAll(mailtext.OneLine(text), fence, "'''")
	return mailtext.Truncate(strings.TrimSpace(text), maxFieldValue)
}
