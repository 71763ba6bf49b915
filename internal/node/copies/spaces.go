package copies

import (
	"slices"

	"echonntp/internal/node/notes"
)

// foreignID is a message's ID in another network, as seen from one group.
type foreignID struct{ Newsgroup, Network, ID string }

// foreignIDs has the msgid of each gated or imported message. A note outlasts
// its message, so that a gateway or an import does not bring the message back.
func foreignIDs() notes.Space[foreignID, string] {
	return notes.Space[foreignID, string]{Name: "foreign", While: func(f *notes.Facts, id foreignID, msgid string) bool {
		return f.HasGroup(id.Newsgroup) && f.Remembers(msgid)
	}}
}

// firstCopies has the first msgid for the contentKey of each gated message. A note
// outlasts its message, so that a second gateway's late copy is still dropped.
func firstCopies() notes.Space[string, string] {
	return notes.Space[string, string]{Name: "twin", While: func(f *notes.Facts, _, first string) bool { return f.Remembers(first) }}
}

// droppedCopies has, for the msgid of each dropped copy, the msgid of the copy that was stored.
func droppedCopies() notes.Space[string, string] {
	return notes.Space[string, string]{Name: "alias", While: func(f *notes.Facts, _, first string) bool { return f.Holds(first) }}
}

// origins has the origin of each gated message, by its msgid.
func origins() notes.Space[string, string] {
	return notes.Space[string, string]{Name: "origin-of", While: func(f *notes.Facts, msgid, _ string) bool { return f.Remembers(msgid) }}
}

// originKey is a post's origin, as seen from one group.
type originKey struct{ Newsgroup, Origin string }

// versions has the first few gated messages of each origin. There are several if their contents differ.
func versions() notes.Space[originKey, []string] {
	return notes.Space[originKey, []string]{Name: "versions", While: func(f *notes.Facts, key originKey, msgids []string) bool {
		return f.HasGroup(key.Newsgroup) && slices.ContainsFunc(msgids, f.Remembers)
	}}
}

// awaited has the msgid under which NNCP brings a post that a gateway turned away.
func awaited() notes.Space[originKey, string] {
	return notes.Space[originKey, string]{Name: "awaited", While: func(f *notes.Facts, key originKey, _ string) bool { return f.HasGroup(key.Newsgroup) }}
}

// Lifetimes lists the package's spaces of notes for a sweeper.
func Lifetimes() []notes.Lifetime {
	return []notes.Lifetime{
		foreignIDs().Lifetime(), firstCopies().Lifetime(), droppedCopies().Lifetime(),
		origins().Lifetime(), versions().Lifetime(), awaited().Lifetime(),
	}
}
