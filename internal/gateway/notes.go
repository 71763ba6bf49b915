package gateway

import (
	"slices"
	"strings"

	"echonntp/internal/node/config"
	"echonntp/internal/node/notes"
	"echonntp/store"
)

// A network declares its notes with these names, since it does not import the package notes.
type (
	// Space is a typed map in the journal. Its name is stored after the gateway's name.
	Space[K comparable, V any] = notes.Space[K, V]
	// Note is one change to a Space.
	Note = notes.Note
	// Yes is the value in a Space that is only a set of keys.
	Yes = notes.Yes
	// Facts tells a Space which messages, groups and accounts still exist.
	Facts = notes.Facts
	// Lifetime says when the notes of a Space are deleted.
	Lifetime = notes.Lifetime
)

type publishedKey struct {
	Group     uint32
	Place, ID string
}

// publishedNotes has the msgid of each foreign message that this node published.
// A note outlasts its message, so that the message is not published again.
func publishedNotes() Space[publishedKey, string] {
	return Space[publishedKey, string]{Name: "published", While: func(f *Facts, key publishedKey, _ string) bool { return f.HasFolder(key.Group) }}
}

type cursorKey struct {
	Follower, Place string
	Group           uint32
}

// cursor is how far one follower has come.
type cursor struct {
	Start   uint32 // the group's last number when the follower began
	Backlog uint32 // the last number up to Start that the follower has had
	Last    uint32 // the last number after Start that the follower has had
}

func cursorNotes() Space[cursorKey, cursor] {
	return Space[cursorKey, cursor]{Name: "cursor", While: func(f *Facts, key cursorKey, _ cursor) bool { return f.HasFolder(key.Group) }}
}

// workSerial is the one key of queueNotes. Its value changes whenever any process queues parcels.
const workSerial = "serial"

func queueNotes() Space[string, string] {
	return Space[string, string]{Name: "queue", Forever: "there is only one note"}
}

// Lifetimes returns the lifetimes of the gateway's notes, its network's notes and any more, under their stored names.
func (g *Gateway) Lifetimes(more ...Lifetime) []Lifetime {
	all := append([]Lifetime{publishedNotes().Lifetime(), cursorNotes().Lifetime(), queueNotes().Lifetime()}, more...)
	if g.Notes != nil {
		all = append(all, g.Notes(g)...)
	}
	for i := range all {
		all[i] = all[i].Under(g.StoredName(""))
	}
	return all
}

// StoredName returns the name that one of the gateway's spaces has in the journal.
func (g *Gateway) StoredName(space string) string { return "gateway " + g.Name + " " + space }

// Note lets a Space read the gateway's notes, as in space.Get(g, key).
func (g *Gateway) Note(space, name string) (string, error) {
	return g.Node.Store.Note(g.StoredName(space), name)
}

// SetNotes sets notes durably.
func (g *Gateway) SetNotes(changes ...Note) error { return g.Commit(Work{Notes: changes}) }

// SetNotesIn sets notes within a transaction.
func (g *Gateway) SetNotesIn(tx *store.Tx, changes []Note) error {
	for _, note := range changes {
		if err := tx.SetNote(g.StoredName(note.Space), note.Name, note.Value); err != nil {
			return err
		}
	}
	return nil
}

// NotesIn lets a Space read the gateway's notes within a transaction.
func (g *Gateway) NotesIn(tx *store.Tx) notes.Source { return txNotes{g, tx} }

type txNotes struct {
	gateway *Gateway
	tx      *store.Tx
}

func (t txNotes) Note(space, name string) (string, error) {
	return t.tx.Note(t.gateway.StoredName(space), name)
}

func (g *Gateway) cursors() (map[cursorKey]cursor, error) {
	space := cursorNotes()
	space.Name = g.StoredName(space.Name)
	return space.All(g.Node.Store)
}

// HasPlace reports whether a follower has begun at a place, in a group that still exists.
func (g *Gateway) HasPlace(f *Facts, place string) bool {
	cursors, err := g.cursors()
	for key := range cursors {
		if key.Place == place && f.HasFolder(key.Group) {
			return true
		}
	}
	return err != nil
}

// WasRemoved reports whether the owner has removed a message.
func (g *Gateway) WasRemoved(msgid string) bool { return g.Node.WasRemoved(msgid) }

// PublishedMsgIDs returns the msgids that each foreign message was published under, by its foreign ID.
// If the notes cannot be read, it returns none.
func (g *Gateway) PublishedMsgIDs() map[string][]string {
	space := publishedNotes()
	space.Name = g.StoredName(space.Name)
	published, _ := space.All(g.Node.Store)
	msgids := map[string][]string{}
	for key, msgid := range published {
		msgids[key.ID] = append(msgids[key.ID], msgid)
	}
	return msgids
}

// HasMailbox reports whether a name belongs to an account, or to a list in config.toml.
func (g *Gateway) HasMailbox(f *Facts, name string) bool {
	return f.HasAccount(name) || slices.ContainsFunc(g.Table().Lists, func(list config.List) bool { return strings.EqualFold(list.Mailbox, name) })
}

// EndFollower deletes a follower's cursors in all groups.
func (g *Gateway) EndFollower(follower string) error {
	cursors, err := g.cursors()
	if err != nil {
		return err
	}
	var deletions []Note
	for key := range cursors {
		if key.Follower == follower {
			deletions = append(deletions, cursorNotes().Deletion(key))
		}
	}
	return g.SetNotes(deletions...)
}
