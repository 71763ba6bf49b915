package rig

import (
	"strings"

	"echonntp/internal/test/fixture"
)

// Texts with which to try a client.
const (
	// Paragraph is the long line in the thread's first message.
	Paragraph = "Grüße from the café, where naïve readers pay 5 € for one long paragraph. Gemtext keeps a paragraph on a " +
		"single line, however long it grows, and some newsreaders cut such a line at the edge of the screen. Это кириллица, " +
		"日本語も少し. If you can read up to here, nothing was cut off."
	// Answer is a long line for a client to send.
	Answer = "Réponse: this answer is typed as one long line, so that the client must wrap it and the node must join it again."
	// Subject is the thread's subject.
	Subject = "Grüße from the café"
	// opening is the text of the thread's first message.
	opening = "# A long paragraph\n\n" + Paragraph + "\n\n=> gemini://example.org/ A link\n"
)

// Receiver is a node that a test can give messages to.
type Receiver interface {
	Receive(message string, attachments ...string) string
}

// Thread stores three messages in local.general, each an answer to the last, and returns their msgids.
func Thread(n Receiver) []string {
	first := n.Receive(fixture.Message("general", opening, "From: Zoë Example [mailto:zoe@example.org]", "Subj: "+Subject, "Date: 2026-06-01 10:00:00"))
	second := n.Receive(fixture.Message("general", "> nothing was cut off.\n\nNor here.\n.leading dot\n",
		"From: Sam Example [mailto:sam@example.org]", "Subj: Re: "+Subject, "Date: 2026-06-01 11:00:00", "ReplyTo: "+first))
	third := n.Receive(fixture.Message("general", "My notes.\n\n=> notes.txt Notes\n",
		"From: Bee Example [misfin://bee@example.org]", "Subj: Re: "+Subject, "Date: 2026-06-01 12:00:00", "ReplyTo: "+second), "notes.txt", "Buy flowers.\n")
	return []string{first, second, third}
}

// Unwrapped drops white space, so that a text compares equal however it was wrapped.
func Unwrapped(text string) string { return strings.Join(strings.Fields(text), "") }
