// Package copies recognises the copies of one post that reach a group by different ways, so that the group stores the post once.
package copies

import (
	"cmp"
	"errors"
	"io"
	"strings"

	"echonntp/convert"
	"echonntp/internal/node/origin"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// maxVersions bounds the messages of one origin that an arriving copy is compared with.
const maxVersions = 4

// Group finds the copies in one group.
type Group struct {
	Store  *store.Store
	Reader *reading.Reader
	Folder store.Folder
}

// MsgIDOfSource returns the msgid that a foreign message has in the group, or "".
func (g Group) MsgIDOfSource(source Source) (string, error) {
	return foreignIDs().Get(g.Store, foreignID{g.Folder.Name, source.Network, source.ID})
}

// ForeignIDs returns the msgids of the group's messages from a network, by their IDs there, for the IDs that wanted accepts.
func (g Group) ForeignIDs(network string, wanted func(id string) bool) (map[string]string, error) {
	// Parsing all of the space would be slow, so this compares the notes' names as text.
	all, err := g.Store.Notes(foreignIDs().Name)
	msgids := map[string]string{}
	prefix := g.Folder.Name + " " + network + " "
	for name, msgid := range all {
		if id, isOurs := strings.CutPrefix(name, prefix); isOurs && wanted(id) {
			msgids[id] = msgid
		}
	}
	return msgids, err
}

// OriginOf returns the origin of a message. A message that no gateway brought is its own origin.
func (g Group) OriginOf(msgid string) (string, error) {
	msgid, err := Canonical(g.Store, msgid)
	if err != nil {
		return "", err
	}
	noted, err := origins().Get(g.Store, msgid)
	return cmp.Or(noted, msgid), err
}

// MsgIDOf returns the msgid under which the group has or awaits the post of an origin, or "".
func (g Group) MsgIDOf(origin string) (string, error) {
	if origin == "" {
		return "", nil
	}
	msgids, err := g.versionsOf(origin)
	if len(msgids) > 0 {
		return msgids[0], err
	}
	if err != nil {
		return "", err
	}
	msgid, err := awaited().Get(g.Store, originKey{g.Folder.Name, origin})
	if err != nil || msgid == "" {
		return "", err
	}
	return Canonical(g.Store, msgid)
}

// Await notes that the post of some origins is on its way by NNCP under a msgid.
// So an answer that overtakes the post can name its parent.
func (g Group) Await(tx *store.Tx, msgid string, origins ...string) error {
	for _, origin := range origins {
		key := originKey{g.Folder.Name, origin}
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
func (g Group) versionsOf(origin string) (msgids []string, err error) {
	noted, err := versions().Get(g.Store, originKey{g.Folder.Name, origin})
	if err != nil {
		return nil, err
	}
	for _, msgid := range append([]string{origin}, noted...) {
		places, err := g.Store.Find(convert.MessageID(msgid))
		if err != nil {
			return nil, err
		}
		if reading.IsIn(g.Folder, places) {
			msgids = append(msgids, msgid)
		}
	}
	return msgids, nil
}

// Covering returns a message of an origin that says all that some content says, or "".
func (g Group) Covering(of string, content origin.Content) (string, error) {
	msgids, err := g.versionsOf(of)
	for _, msgid := range msgids {
		covers := false
		err := g.Reader.Consult(msgid, func(stored *convert.Stored) (err error) {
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
