package copies

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/node/origin"
)

// SourceField is the header field in which a gateway says where a message came from.
const SourceField = "Gateway"

// MarkField is the header field that has a gated message's mark, if the mark came apart from the text.
const MarkField = "Gateway-Mark"

// ArchiveNetwork is the network in the SourceField of a message from a list's archive. No gateway sends such messages on.
const ArchiveNetwork = "archive"

// Source is the value of SourceField. Network and Place have no spaces.
type Source struct {
	Network string // such as "ftn"
	Place   string // the echo or list there
	ID      string // the message's ID there
}

func (s Source) String() string { return s.Network + " " + s.Place + " " + s.ID }

// SourceOf returns a message's source, which is zero for one written in Echomail.
func SourceOf(message *envelope.Message) Source {
	if words := strings.SplitN(message.Get(SourceField), " ", 3); len(words) == 3 {
		return Source{words[0], words[1], words[2]}
	}
	return Source{}
}

// Origin returns the origin of the foreign message that a source names. Every gateway finds the same origin.
func (s Source) Origin() string {
	// The foreign ID may be the msgid of an Echomail message that a gateway sent out.
	id, _, _ := strings.Cut(s.ID, " ")
	if msgid, ok := convert.MsgID(id); ok {
		return msgid
	}
	sum := sha256.Sum256([]byte(s.Network + " " + s.ID))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

// MarkOf returns the mark that a message arrived with, or the zero Mark. Only a gated message has a mark.
func MarkOf(message *envelope.Message) origin.Mark {
	if SourceOf(message) == (Source{}) {
		return origin.Mark{}
	}
	return cmp.Or(textOf(message).Mark, origin.ParseMark(message.Get(MarkField)))
}

func textOf(message *envelope.Message) origin.Text {
	if SourceOf(message) == (Source{}) {
		return origin.Text{Body: string(message.Text)}
	}
	return origin.Read(string(message.Text))
}

// AuthorOf returns who wrote a message. The name is never empty.
func AuthorOf(message *envelope.Message) convert.Author {
	author := convert.ParseAuthor(message.Get("From"))
	author.Name = cmp.Or(author.Name, "Node "+message.Get("Sender")[:8])
	return author
}
