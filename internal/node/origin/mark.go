// Package origin recognises a post that has been through other networks. A post that leaves by a
// gateway carries a Mark, which says which post it is. Anyone can write a mark, so two messages
// count as one post only if their Content agrees too.
package origin

import (
	"cmp"
	"strings"

	"echonntp/internal/sys/lazy"
)

// bylineStart starts the line in which a list names a post's author.
const bylineStart = "From: "

var markLine = lazy.Regexp(`^\[Echomail post ([\w-]{43})(?: in ([0-9a-f]{16})(?: as ([\w-]{43}))?)?(?:, answering ([\w-]{43}))?\]$`)

// Mark says which post a message is. The zero Mark says nothing.
type Mark struct {
	// Origin is the same for all copies of a post, and has the form of a msgid.
	// For a post that was written in Echomail, Origin is the msgid.
	Origin string
	// Home names an area's group that has the post, and MsgID is the post's msgid there. Both may be empty.
	Home, MsgID string
	Parent      string // the Origin of the post that this post answers, or ""
}

// String returns the mark as a line without a line end.
func (m Mark) String() string {
	line := "[Echomail post " + m.Origin
	if m.Home != "" {
		line += " in " + m.Home
	}
	if m.Home != "" && m.MsgID != m.Origin {
		line += " as " + m.MsgID
	}
	if m.Parent != "" {
		line += ", answering " + m.Parent
	}
	return line + "]"
}

// ParseMark undoes String. Any other line gives the zero Mark.
func ParseMark(line string) Mark {
	if !strings.HasPrefix(line, "[Echomail post ") {
		return Mark{}
	}
	match := markLine().FindStringSubmatch(line)
	if match == nil {
		return Mark{}
	}
	return Mark{Origin: match[1], Home: match[2], MsgID: cmp.Or(match[3], match[1]), Parent: match[4]}
}

// Byline returns the lines that go before a post's text in a list's copy. A text
// that has a mark keeps that mark, so the byline then only names the author.
func Byline(author string, mark Mark, text string) string {
	if Read(text).IsMarked() {
		return bylineStart + author + "\n\n"
	}
	return bylineStart + author + "\n" + mark.String() + "\n\n"
}

// Text is a text, split at its mark. If the text has no mark, only Body is set.
type Text struct {
	Mark
	Author string // from the last byline before the mark
	Hops   int    // the number of bylines before the mark
	IsPart bool   // a heading before the mark says that this is one part of a long letter
	Body   string // all that follows the mark
}

// IsMarked reports whether the text has a mark.
func (t Text) IsMarked() bool { return t.Origin != "" }

// Byline returns the byline and the mark of a text, or "" if the text has no mark.
func (t Text) Byline() string {
	if !t.IsMarked() {
		return ""
	}
	return Byline(t.Author, t.Mark, "")
}

var (
	partHeading = lazy.Regexp(`^#.*\(part \d+ of \d+\)$`)
	// misfinLine matches Misfin's lines for senders, recipients and times.
	misfinLine = lazy.Regexp(`^(?:[<:] ?\S+@|@ ?\d{4}-)`)
)

// Read splits a text at its mark. A mark counts only if gateways can have written
// all the lines before it, so a person's answer above a forwarded post is a new post.
// Gateways write bylines, headings, FidoNet's long subjects and Misfin's own lines.
func Read(text string) Text {
	var t Text
	for rest := text; rest != ""; {
		var line string
		line, rest, _ = strings.Cut(rest, "\n")
		line = strings.TrimSpace(line)
		if author, isByline := strings.CutPrefix(line, bylineStart); isByline {
			t.Author, t.Hops = author, t.Hops+1
			continue
		}
		if line == "" || line[0] == '#' {
			t.IsPart = t.IsPart || strings.HasSuffix(line, ")") && partHeading().MatchString(line)
			continue
		}
		if strings.HasPrefix(line, "Subject: ") || strings.ContainsAny(line[:1], "<:@") && misfinLine().MatchString(line) {
			continue
		}
		if t.Mark, t.Body = ParseMark(line), rest; t.IsMarked() {
			return t
		}
		break
	}
	return Text{Body: text}
}

// Insert puts a mark under the bylines that a text starts with. It is for the
// copies from nodes that send the origin apart from the text.
func Insert(mark Mark, text string) string {
	rest := text
	for strings.HasPrefix(rest, bylineStart) {
		_, rest, _ = strings.Cut(rest, "\n")
		rest = strings.TrimPrefix(rest, "\n")
	}
	if rest == text || Read(text).IsMarked() {
		return text
	}
	return strings.TrimRight(strings.TrimSuffix(text, rest), "\n") + "\n" + mark.String() + "\n\n" + rest
}
