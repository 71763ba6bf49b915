package node

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"strings"
	"unicode"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/store"
)

// SourceField is the header field in which a gateway says where a message came from.
const SourceField = "Gateway"

const (
	spaceForeign = "foreign" // a group, a network and an ID there, to the msgid
	spaceContent = "twin"    // a gated message's content to its first msgid
	spaceAlias   = "alias"   // a second copy that was not stored to the one that was
)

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

func (s Source) noteName(group store.Folder) string { return group.Name + " " + s.Network + " " + s.ID }

// MsgIDOf returns the msgid that a foreign message has in a group, or "".
func (n *Node) MsgIDOf(group store.Folder, source Source) (string, error) {
	return n.Store.Note(spaceForeign, source.noteName(group))
}

// contentKey is the same for the copies that two gateways make of one message. It covers the
// content, so that nobody can suppress a message by claiming its ID. It leaves out what
// releases tidy differently: terminal codes, quote marks and white space.
func contentKey(group store.Folder, m *envelope.Message) string {
	hash := sha256.New()
	for _, text := range []string{m.Get("From"), m.Get("To"), m.Get("Subj"), mailtext.WithoutTerminalCodes(string(m.Text))} {
		essence := strings.FieldsFunc(text, func(r rune) bool { return r == '>' || unicode.IsSpace(r) || unicode.IsControl(r) })
		_, _ = fmt.Fprintf(hash, "%q ", strings.Join(essence, ""))
	}
	_, _ = fmt.Fprintf(hash, "%q %q", group.Name, m.Get(SourceField))
	return base64.RawURLEncoding.EncodeToString(hash.Sum(nil))
}

// noteGated fills in what tells a gated message from another gateway's copy of it.
func (n *Node) noteGated(it *item, env *envelope.Envelope) error {
	it.source = SourceOf(env.Message)
	if it.source == (Source{}) || len(env.Files) > 1 {
		return nil
	}
	it.contentKey = contentKey(it.group, env.Message)
	// Format 1 noted other keys, so compare with the message that has the same ID.
	first, err := n.MsgIDOf(it.group, it.source)
	if err != nil || first == "" {
		return err
	}
	_ = n.Consult(first, func(stored *convert.Stored) error { // it may have expired
		if contentKey(it.group, stored.Message) == it.contentKey {
			it.firstCopy = first
		}
		return nil
	})
	return nil
}

// claimSource notes a gated message, and reports whether the group has another copy of it.
func claimSource(tx *store.Tx, it *item) (hasCopy bool, err error) {
	if it.contentKey == "" {
		return false, noteSource(tx, it)
	}
	first, err := tx.Note(spaceContent, it.contentKey)
	if err != nil {
		return false, err
	}
	if first != "" {
		places, err := tx.Find(convert.MessageID(first))
		if err != nil {
			return false, err
		}
		if !isIn(it.group, places) { // it was in a group of this name that was removed
			first = ""
		}
	}
	first = cmp.Or(first, it.firstCopy)
	// One of our own messages, gated out and then in again.
	id, _, _ := strings.Cut(it.source.ID, " ")
	if original, ok := convert.MsgID(id); ok && first == "" {
		places, err := tx.Find(convert.MessageID(original))
		if err != nil {
			return false, err
		}
		if isIn(it.group, places) {
			first = original
		}
	}
	if first != "" && first != it.MsgID {
		return true, tx.SetNote(spaceAlias, it.MsgID, first)
	}
	if err := noteSource(tx, it); err != nil {
		return false, err
	}
	return false, tx.SetNote(spaceContent, it.contentKey, it.MsgID)
}

// noteSource maps a foreign ID to the first message that has it.
func noteSource(tx *store.Tx, it *item) error {
	known, err := tx.Note(spaceForeign, it.source.noteName(it.group))
	if err != nil || known != "" {
		return err
	}
	return tx.SetNote(spaceForeign, it.source.noteName(it.group), it.MsgID)
}

// Canonical returns the msgid under which the node has a message that may be a dropped second copy.
func (n *Node) Canonical(msgid string) (string, error) {
	first, err := n.Store.Note(spaceAlias, msgid)
	if first == "" {
		return msgid, err
	}
	return first, err
}
