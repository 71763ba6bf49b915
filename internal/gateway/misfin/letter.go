package misfin

import (
	"fmt"
	"strings"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/mail/gemtext"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/fault"
)

const (
	// maxLetter is 16 parts as Misfin(C), and some 150 as Misfin(B).
	maxLetter = 256 << 10
	// These leave a part room for text, whatever the address.
	maxBlurb       = 64
	maxPartSubject = 100
	maxPartHeading = maxPartSubject + len("#  (part 1000 of 1000)\n\n") + 2*len(gemtext.Fence+"\n") + len("\n ")
)

// authorLine returns a value for Outgoing.Author that suits both forms.
func authorLine(author identity) string {
	blurb := strings.NewReplacer(",", " ", "@", " ").Replace(mailtext.OneLine(author.blurb))
	return strings.TrimSpace(author.String() + " " + mailtext.Truncate(blurb, maxBlurb))
}

// Prepare makes a letter's subject its heading.
func (host) Prepare(l *letter.Outgoing) error {
	text := gemtext.WithHeading(l.Subject, l.Text)
	if len(l.Files) > 0 {
		return fault.Input.Errorf("Misfin carries no attachments or images; remove them, or link to them")
	}
	if len(text) > maxLetter || strings.Contains(text, "\x00") {
		return fault.Input.Errorf("a Misfin letter must be text of up to %d KiB; shorten it, or link to it", maxLetter>>10)
	}
	l.Text = asText(text)
	return nil
}

// requestsFor returns what to send: one B request if the letter fits, else C
// requests if framed is set, else B requests.
func requestsFor(l letter.Outgoing, to naming.Address, framed bool) (requests []string) {
	head := ""
	if l.Author != "" {
		head = "< " + l.Author + "\n"
	}
	if !l.Date.IsZero() {
		head += "@ " + l.Date.UTC().Format(time.RFC3339) + "\n"
	}
	form, room := plainRequest, maxLine-len(plainRequest(to, head))
	if len(l.Text) > room && framed {
		head = framedHead(l)
		form, room = framedRequest, maxFramed-len(head)
	}
	for _, part := range split(l.Text, room) {
		requests = append(requests, form(to, head+part))
	}
	return requests
}

// framedHead returns the three lines that start a C message: senders, recipients and times.
func framedHead(l letter.Outgoing) string {
	if l.Date.IsZero() {
		return l.Author + "\n\n\n"
	}
	return l.Author + "\n\n" + l.Date.UTC().Format(time.RFC3339) + "\n"
}

// split returns a text whole if it fits, and else as numbered parts that do.
func split(text string, room int) []string {
	if len(text) <= room {
		return []string{text}
	}
	subject := mailtext.Truncate(gemtext.FirstHeading(text), maxPartSubject)
	// Without a post's byline and mark, a part would count as a new post when it comes round.
	byline := gateway.BylineOf(text)
	if len(byline) > room/2 {
		byline = ""
	}
	var parts []string
	for preformatted := false; text != ""; {
		piece := gemtext.Cut(text, room-maxPartHeading-len(byline))
		text = text[len(piece):]
		// A preformatted block that spans parts is closed and opened again.
		if preformatted {
			piece = gemtext.Fence + "\n" + piece
		}
		preformatted = gemtext.EndsInBlock(piece)
		if preformatted {
			piece = strings.TrimSuffix(piece, "\n") + "\n" + gemtext.Fence + "\n"
		}
		if len(parts) > 0 {
			piece = byline + piece
		}
		parts = append(parts, asText(piece))
	}
	for i, part := range parts {
		parts[i] = fmt.Sprintf("%s (part %d of %d)\n\n%s", strings.TrimSpace("# "+subject), i+1, len(parts), part)
	}
	return parts
}
