package membermail

import (
	"time"

	"echonntp/internal/node/notes"
)

// lettersReceived has the author of each letter that an account got from a member, by the letter's Message-ID.
// A note outlasts its letter, since a mail program may keep the letter and answer it later.
func lettersReceived() notes.Space[string, string] {
	return notes.Space[string, string]{Name: "letter-received", PerAccount: true}
}

// lettersWritten has the Message-IDs of an account's letters to members. The next holder of the account's name has none of them.
func lettersWritten() notes.Space[string, notes.Yes] {
	return notes.Space[string, notes.Yes]{Name: "letter-written", PerAccount: true}
}

// toldFull has, under the key "members", when an account was last told that its full mailbox turns members' letters away.
func toldFull() notes.Space[string, time.Time] {
	return notes.Space[string, time.Time]{Name: "told-full", PerAccount: true}
}

// Lifetimes lists the package's spaces of notes for a sweeper.
func Lifetimes() []notes.Lifetime {
	return []notes.Lifetime{lettersReceived().Lifetime(), lettersWritten().Lifetime(), toldFull().Lifetime()}
}
