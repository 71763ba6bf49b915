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

// MsgIDOf returns the msgid that a foreign message has in a group, or "".
func (n *Node) MsgIDOf(group store.Folder, source Source) (string, error) {
	return foreignIDs().Get(n.Store, foreignID{group.Name, source.Network, source.ID})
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

// noteGated fills in the item's source and content key, by which a second gateway's copy of the message is recognised.
func (n *Node) noteGated(it *item, env *envelope.Envelope) error {
	it.source = SourceOf(env.Message)
	if it.source == (Source{}) || len(env.Files) > 1 {
		return nil
	}
	it.contentKey = contentKey(it.group, env.Message)
	// Format 1 computed its keys differently, so also compare with the stored message that has the same foreign ID.
	first, err := n.MsgIDOf(it.group, it.source)
	if err != nil || first == "" {
		return err
	}
	_ = n.Reader.Consult(first, func(stored *convert.Stored) error { // it may have expired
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
	first, err := firstCopies().Get(tx, it.contentKey)
	if err != nil {
		return false, err
	}
	if first != "" {
		// The note may be from an earlier group of this name, which was removed.
		if first, err = ifHad(tx, it.group, first); err != nil {
			return false, err
		}
	}
	first = cmp.Or(first, it.firstCopy)
	// The foreign ID may be the msgid of an Echomail message that one gateway sent out and another brought back.
	id, _, _ := strings.Cut(it.source.ID, " ")
	if original, ok := convert.MsgID(id); ok && first == "" {
		if first, err = ifHad(tx, it.group, original); err != nil {
			return false, err
		}
	}
	if first != "" && first != it.MsgID {
		return true, droppedCopies().Set(tx, it.MsgID, first)
	}
	if err := noteSource(tx, it); err != nil {
		return false, err
	}
	return false, firstCopies().Set(tx, it.contentKey, it.MsgID)
}

// noteSource maps a foreign ID to the first message that has it.
func noteSource(tx *store.Tx, it *item) error {
	id := foreignID{it.group.Name, it.source.Network, it.source.ID}
	known, err := foreignIDs().Get(tx, id)
	if err != nil || known != "" {
		return err
	}
	return foreignIDs().Set(tx, id, it.MsgID)
}

// Canonical returns the msgid under which a message is stored. For a second copy that was
// dropped, that is the msgid of the first copy.
func (n *Node) Canonical(msgid string) (string, error) {
	first, err := droppedCopies().Get(n.Store, msgid)
	if first == "" {
		return msgid, err
	}
	return first, err
}
