package misfin

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/mail/mailtext"
)

const (
	// maxLetter is 16 parts as Misfin(C), and some 150 as Misfin(B).
	maxLetter = 256 << 10
	// These leave a part room for text, whatever the address.
	maxBlurb       = 64
	maxPartSubject = 100
	maxPartHeading = maxPartSubject + len("#  (part 1000 of 1000)\n\n") + 2*len(fence+"\n") + len("\n ")
)

// letter is a file in a queue.
type letter struct {
	From   string `json:"from"` // one of our mailboxes
	IsList bool   `json:"is_list,omitempty"`
	To     string `json:"to"`
	// Author and Date say whose post a list forwards. Author is a sender line without its mark.
	Author string    `json:"author,omitempty"`
	Date   time.Time `json:"date,omitzero"`
	Text   string    `json:"text"`
	// InReplyTo threads a notice under the mail that the letter was.
	InReplyTo string `json:"in_reply_to,omitempty"`
}

// isPost reports whether the letter is a list's copy of a post.
func (l letter) isPost() bool { return !l.Date.IsZero() }

// parcel returns the letter for the queue of its recipient's host, so that a slow host holds up no other.
func (l letter) parcel(to address) gateway.Parcel {
	l.To, l.Text = to.String(), asText(l.Text)
	content, _ := json.Marshal(l) // fails only for a date past the year 9999, which no Date field has
	// Files of the same age leave in the order of their names.
	return gateway.Parcel{Queue: to.host, Name: fmt.Sprintf("%016x-%.8s.json", time.Now().UnixNano(), rand.Text()), Content: content}
}

// authorLine returns a value for letter.Author that suits both forms.
func authorLine(author identity) string {
	blurb := strings.NewReplacer(",", " ", "@", " ").Replace(mailtext.OneLine(author.blurb))
	return strings.TrimSpace(author.String() + " " + mailtext.Truncate(blurb, maxBlurb))
}

// requests returns what to send: one B request if the letter fits, else C
// requests if framed is set, else B requests.
func (l letter) requests(to address, framed bool) (requests []string) {
	head, stamp := "", ""
	if l.Author != "" {
		head = "< " + l.Author + "\n"
	}
	if !l.Date.IsZero() {
		stamp = l.Date.UTC().Format(time.RFC3339)
		head += "@ " + stamp + "\n"
	}
	form, room := plainRequest, maxLine-len(plainRequest(to, head))
	if len(l.Text) > room && framed {
		head = l.Author + "\n\n" + stamp + "\n"
		form, room = framedRequest, maxFramed-len(head)
	}
	for _, part := range split(l.Text, room) {
		requests = append(requests, form(to, head+part))
	}
	return requests
}

// split returns a text whole if it fits, and else as numbered parts that do.
func split(text string, room int) []string {
	if len(text) <= room {
		return []string{text}
	}
	subject := mailtext.Truncate(subjectOf(text), maxPartSubject)
	var parts []string
	for preformatted := false; text != ""; {
		piece := cut(text, room-maxPartHeading)
		text = text[len(piece):]
		// A preformatted block that spans parts is closed and opened again.
		if preformatted {
			piece = fence + "\n" + piece
		}
		if preformatted = strings.Count("\n"+piece, "\n"+fence)%2 == 1; preformatted {
			piece = strings.TrimSuffix(piece, "\n") + "\n" + fence + "\n"
		}
		parts = append(parts, asText(piece))
	}
	for i, part := range parts {
		parts[i] = fmt.Sprintf("%s (part %d of %d)\n\n%s", strings.TrimSpace("# "+subject), i+1, len(parts), part)
	}
	return parts
}

// cut returns a start of text within limit: whole lines, else whole words, else whole characters.
func cut(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	for _, separator := range []byte{'\n', ' '} {
		if end := strings.LastIndexByte(text[:limit], separator); end > limit/2 {
			return text[:end+1]
		}
	}
	return strings.ToValidUTF8(text[:limit], "")
}
