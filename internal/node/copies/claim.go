package copies

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node/notes"
	"echonntp/internal/node/origin"
	"echonntp/internal/node/reading"
	"echonntp/store"
)

// Claim is what a commit needs to store a gated message only once.
type Claim struct {
	source      Source
	origin      string
	contentKeys []string
	exported    string // the msgid that the foreign ID may stand for
	firstCopy   string // the msgid of another gateway's copy, if one is known
}

// ClaimOf returns the claim of a message that has a source. files has the bytes of the envelope.
func (g Group) ClaimOf(env *envelope.Envelope, files io.ReaderAt) (*Claim, error) {
	claim := &Claim{source: SourceOf(env.Message)}
	if len(env.Files) == 1 {
		if err := claim.findTwin(g, env.Message); err != nil {
			return nil, err
		}
	}
	if claim.source.Network == ArchiveNetwork {
		return claim, nil
	}
	return claim, claim.findByOrigin(g, env, files)
}

// findTwin looks for a second gateway's copy of the same foreign message. It also finds a copy that has no noted origin.
func (c *Claim) findTwin(g Group, message *envelope.Message) error {
	key := contentKey(g.Folder, message)
	c.contentKeys = append(c.contentKeys, key)
	// The foreign ID may be the msgid of an Echomail message that one gateway sent out and another brought back.
	// FidoNet may have changed that message's text beyond recognition.
	c.exported = c.source.Origin()
	// Format 1 computed its keys differently, so also compare with the stored message that has the same foreign ID.
	first, err := g.MsgIDOfSource(c.source)
	if err != nil || first == "" {
		return err
	}
	_ = g.Reader.Consult(first, func(stored *convert.Stored) error { // it may have expired
		if contentKey(g.Folder, stored.Message) == key {
			c.firstCopy = first
		}
		return nil
	})
	return nil
}

// contentKey is the same for the copies that two gateways make of one message. It covers the
// content, so that nobody can suppress a message by claiming its ID. It leaves out what
// releases tidy differently: terminal codes, quote marks and white space.
func contentKey(group store.Folder, m *envelope.Message) string {
	hash := sha256.New()
	for _, text := range []string{m.Get("From"), m.Get("To"), m.Get("Subj"), mailtext.WithoutTerminalCodes(string(m.Text))} {
		_, _ = fmt.Fprintf(hash, "%q ", EssenceOf(text))
	}
	if SourceOf(m).Network == ArchiveNetwork { // mails of different dates may share a Message-ID
		_, _ = fmt.Fprintf(hash, "%q ", m.Get("Date"))
	}
	_, _ = fmt.Fprintf(hash, "%q %q", group.Name, m.Get(SourceField))
	return base64.RawURLEncoding.EncodeToString(hash.Sum(nil))
}

// EssenceOf returns a text without its white space and quote marks, which archivers and releases tidy differently.
func EssenceOf(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == '>' || unicode.IsSpace(r) || unicode.IsControl(r) }), "")
}

// findByOrigin fills in the claim's origin, and the message that makes this copy needless, if there is such a message.
func (c *Claim) findByOrigin(g Group, env *envelope.Envelope, files io.ReaderAt) (err error) {
	content := origin.ContentOf(textOf(env.Message), AuthorOf(env.Message).String())
	for _, file := range env.Files {
		if file.Name == envelope.MessageName {
			continue
		}
		if err := content.AddFile(io.NewSectionReader(files, file.Offset, file.Size)); err != nil {
			return err
		}
	}
	c.origin = cmp.Or(MarkOf(env.Message).Origin, originOfUnmarked(env.Message))
	c.contentKeys = append(c.contentKeys, content.Key(g.Folder.Name, c.origin))
	if c.firstCopy == "" {
		c.firstCopy, err = g.Covering(c.origin, content)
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

// Commit notes the message. If the group has another copy, Commit returns the msgid of that copy.
func (c *Claim) Commit(tx *store.Tx, group store.Folder, msgid string) (other string, err error) {
	first, err := c.firstCopyIn(tx, group)
	if err != nil {
		return "", err
	}
	if first != "" && first != msgid {
		// An answer may name the dropped copy by its msgid or by its foreign ID.
		if err := NoteSource(tx, group, c.source, first); err != nil {
			return "", err
		}
		return first, NoteDropped(tx, msgid, first)
	}
	for _, key := range c.contentKeys {
		if err := firstCopies().Set(tx, key, msgid); err != nil {
			return "", err
		}
	}
	if c.origin != "" {
		if err := noteOrigin(tx, originKey{group.Name, c.origin}, msgid); err != nil {
			return "", err
		}
	}
	return "", NoteSource(tx, group, c.source, msgid)
}

// firstCopyIn returns the msgid under which a group has had the message, or "".
func (c *Claim) firstCopyIn(tx *store.Tx, group store.Folder) (string, error) {
	var candidates []string
	for _, key := range c.contentKeys {
		noted, err := firstCopies().Get(tx, key)
		if err != nil {
			return "", err
		}
		candidates = append(candidates, noted)
	}
	for _, msgid := range append(candidates, c.firstCopy, c.exported) {
		if msgid == "" {
			continue
		}
		// A note may be from an earlier group of this name, which was removed.
		if first, err := reading.IfHad(tx, group, msgid); err != nil || first != "" {
			return first, err
		}
	}
	return "", nil
}

// noteOrigin notes the origin of a gated message that is stored.
func noteOrigin(tx *store.Tx, key originKey, msgid string) error {
	known, err := versions().Get(tx, key)
	if err == nil && len(known) < maxVersions && !slices.Contains(known, msgid) {
		err = versions().Set(tx, key, append(known, msgid))
	}
	if err != nil {
		return err
	}
	return origins().Set(tx, msgid, key.Origin)
}

// NoteSource maps a foreign ID to the first message that has the ID.
func NoteSource(tx *store.Tx, group store.Folder, source Source, msgid string) error {
	id := foreignID{group.Name, source.Network, source.ID}
	known, err := foreignIDs().Get(tx, id)
	if err != nil || known != "" {
		return err
	}
	return foreignIDs().Set(tx, id, msgid)
}

// NoteDropped notes that a copy was dropped, because the group has the first copy.
func NoteDropped(tx *store.Tx, dropped, first string) error {
	return droppedCopies().Set(tx, dropped, first)
}

// Canonical returns the msgid under which a message is stored. For a second copy that was
// dropped, that is the msgid of the first copy.
func Canonical(from notes.Source, msgid string) (string, error) {
	first, err := droppedCopies().Get(from, msgid)
	if first == "" {
		return msgid, err
	}
	return first, err
}
