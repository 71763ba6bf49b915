package node

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"io"
	"slices"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/node/origin"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// MarkField is the header field that has a gated message's mark, if the mark came apart from the text.
const MarkField = "Gateway-Mark"

// maxVersions bounds the messages of one origin that an arriving copy is compared with.
const maxVersions = 4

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

// Copies finds the copies of one post that reach a group by different ways.
type Copies struct {
	node  *Node
	group store.Folder
}

// CopiesIn returns the copies in a group.
func (n *Node) CopiesIn(group store.Folder) Copies { return Copies{n, group} }

// OriginOf returns the origin of a message. A message that no gateway brought is its own origin.
func (c Copies) OriginOf(msgid string) (string, error) {
	msgid, err := c.node.Canonical(msgid)
	if err != nil {
		return "", err
	}
	noted, err := origins().Get(c.node.Store, msgid)
	return cmp.Or(noted, msgid), err
}

// MsgIDOf returns the msgid under which the group has or awaits the post of an origin, or "".
func (c Copies) MsgIDOf(origin string) (string, error) {
	if origin == "" {
		return "", nil
	}
	msgids, err := c.versionsOf(origin)
	if len(msgids) > 0 {
		return msgids[0], err
	}
	if err != nil {
		return "", err
	}
	msgid, err := awaited().Get(c.node.Store, originKey{c.group.Name, origin})
	if err != nil || msgid == "" {
		return "", err
	}
	return c.node.Canonical(msgid)
}

// Await notes that the post of some origins is on its way by NNCP under a msgid.
// So an answer that overtakes the post can name its parent.
func (c Copies) Await(tx *store.Tx, msgid string, origins ...string) error {
	for _, origin := range origins {
		key := originKey{c.group.Name, origin}
		known, err := awaited().Get(tx, key)
		if err == nil && known == "" {
			err = awaited().Set(tx, key, msgid)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// versionsOf returns the messages of an origin that the group has had, the original first.
func (c Copies) versionsOf(origin string) (msgids []string, err error) {
	noted, err := versions().Get(c.node.Store, originKey{c.group.Name, origin})
	if err != nil {
		return nil, err
	}
	for _, msgid := range append([]string{origin}, noted...) {
		places, err := c.node.Store.Find(convert.MessageID(msgid))
		if err != nil {
			return nil, err
		}
		if reading.IsIn(c.group, places) {
			msgids = append(msgids, msgid)
		}
	}
	return msgids, nil
}

// Covering returns a message of an origin that says all that some content says, or "".
func (c Copies) Covering(of string, content origin.Content) (string, error) {
	msgids, err := c.versionsOf(of)
	for _, msgid := range msgids {
		covers := false
		err := c.node.Reader.Consult(msgid, func(stored *convert.Stored) (err error) {
			held := origin.ContentOf(textOf(stored.Message), AuthorOf(stored.Message).String())
			if content.HasFiles() {
				err = stored.Attachments(func(_ string, _ int64, file io.Reader) error { return held.AddFile(file) })
			}
			covers = held.Covers(content)
			return err
		})
		switch {
		case errors.Is(err, store.ErrDamaged), errors.Is(err, convert.ErrDamaged):
		case fault.IsInput(err), errors.Is(err, store.ErrNotFound):
			// An original that has expired or was removed must not come back. A mere copy may have been forged.
			if msgid == of {
				return msgid, nil
			}
		case err != nil:
			return "", err
		case covers:
			return msgid, nil
		}
	}
	return "", err
}

// noteCopy fills in a gated item's origin, and the message that makes the item needless, if there is one.
func (c Copies) noteCopy(it *item, env *envelope.Envelope, files io.ReaderAt) (err error) {
	content := origin.ContentOf(textOf(env.Message), AuthorOf(env.Message).String())
	for _, file := range env.Files {
		if file.Name == envelope.MessageName {
			continue
		}
		if err := content.AddFile(io.NewSectionReader(files, file.Offset, file.Size)); err != nil {
			return err
		}
	}
	it.origin = cmp.Or(MarkOf(env.Message).Origin, originOfUnmarked(env.Message))
	it.contentKeys = append(it.contentKeys, content.Key(c.group.Name, it.origin))
	if it.firstCopy == "" {
		it.firstCopy, err = c.Covering(it.origin, content)
	}
	return err
}

// originOfUnmarked returns the origin of a gated message that has no mark. The ID that
// is made up for a FidoNet message without a MSGID does not cover the addressee.
func originOfUnmarked(message *envelope.Message) string {
	source := SourceOf(message)
	if strings.HasPrefix(source.ID, "digest ") {
		source.ID += " " + message.Get("To")
	}
	return source.Origin()
}

// noteOrigin notes the origin of a gated item that is stored.
func noteOrigin(tx *store.Tx, it *item) error {
	key := originKey{it.group.Name, it.origin}
	known, err := versions().Get(tx, key)
	if err == nil && len(known) < maxVersions && !slices.Contains(known, it.MsgID) {
		err = versions().Set(tx, key, append(known, it.MsgID))
	}
	if err != nil {
		return err
	}
	return origins().Set(tx, it.MsgID, it.origin)
}
