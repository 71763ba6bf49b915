package node

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node/notes"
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
		_, _ = fmt.Fprintf(hash, "%q ", essenceOf(text))
	}
	if SourceOf(m).Network == ArchiveNetwork { // mails of different dates may share a Message-ID
		_, _ = fmt.Fprintf(hash, "%q ", m.Get("Date"))
	}
	_, _ = fmt.Fprintf(hash, "%q %q", group.Name, m.Get(SourceField))
	return base64.RawURLEncoding.EncodeToString(hash.Sum(nil))
}

// noteGated fills in the item's source, origin and content keys, by which another copy of the message is recognised.
func (n *Node) noteGated(it *item, env *envelope.Envelope, files io.ReaderAt) error {
	it.source = SourceOf(env.Message)
	if it.source == (Source{}) {
		return nil
	}
	if len(env.Files) == 1 {
		if err := n.noteTwin(it, env.Message); err != nil {
			return err
		}
	}
	if it.source.Network == ArchiveNetwork {
		return nil
	}
	return n.CopiesIn(it.group).noteCopy(it, env, files)
}

// noteTwin looks for a second gateway's copy of the same foreign message. It also finds a copy that has no noted origin.
func (n *Node) noteTwin(it *item, message *envelope.Message) error {
	key := contentKey(it.group, message)
	it.contentKeys = append(it.contentKeys, key)
	// The foreign ID may be the msgid of an Echomail message that one gateway sent out and another brought back.
	// FidoNet may have changed that message's text beyond recognition.
	it.exported = it.source.Origin()
	// Format 1 computed its keys differently, so also compare with the stored message that has the same foreign ID.
	first, err := n.MsgIDOf(it.group, it.source)
	if err != nil || first == "" {
		return err
	}
	_ = n.Reader.Consult(first, func(stored *convert.Stored) error { // it may have expired
		if contentKey(it.group, stored.Message) == key {
			it.firstCopy = first
		}
		return nil
	})
	return nil
}

// claimSource notes a gated message, and reports whether the group has another copy of it.
func claimSource(tx *store.Tx, it *item) (hasCopy bool, err error) {
	first, err := firstCopyOf(tx, it)
	if err != nil {
		return false, err
	}
	if first != "" && first != it.MsgID {
		// An answer may name the dropped copy by its msgid or by its foreign ID.
		if err := noteSource(tx, it, first); err != nil {
			return false, err
		}
		return true, droppedCopies().Set(tx, it.MsgID, first)
	}
	for _, key := range it.contentKeys {
		if err := firstCopies().Set(tx, key, it.MsgID); err != nil {
			return false, err
		}
	}
	if it.origin != "" {
		if err := noteOrigin(tx, it); err != nil {
			return false, err
		}
	}
	return false, noteSource(tx, it, it.MsgID)
}

// firstCopyOf returns the msgid under which the group has had a gated message, or "".
func firstCopyOf(tx *store.Tx, it *item) (string, error) {
	var candidates []string
	for _, key := range it.contentKeys {
		noted, err := firstCopies().Get(tx, key)
		if err != nil {
			return "", err
		}
		candidates = append(candidates, noted)
	}
	for _, msgid := range append(candidates, it.firstCopy, it.exported) {
		if msgid == "" {
			continue
		}
		// A note may be from an earlier group of this name, which was removed.
		if first, err := ifHad(tx, it.group, msgid); err != nil || first != "" {
			return first, err
		}
	}
	return "", nil
}

// noteSource maps a foreign ID to the first message that has it.
func noteSource(tx *store.Tx, it *item, msgid string) error {
	id := foreignID{it.group.Name, it.source.Network, it.source.ID}
	known, err := foreignIDs().Get(tx, id)
	if err != nil || known != "" {
		return err
	}
	return foreignIDs().Set(tx, id, msgid)
}

// Canonical returns the msgid under which a message is stored. For a second copy that was
// dropped, that is the msgid of the first copy.
func (n *Node) Canonical(msgid string) (string, error) { return CanonicalIn(n.Store, msgid) }

// CanonicalIn is Canonical for a store or a transaction.
func CanonicalIn(from notes.Source, msgid string) (string, error) {
	first, err := droppedCopies().Get(from, msgid)
	if first == "" {
		return msgid, err
	}
	return first, err
}
