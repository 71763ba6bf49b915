package node

import (
	"slices"
	"strings"
	"time"

	"echonntp/internal/node/account"
	"echonntp/internal/node/notes"
	"echonntp/internal/node/reading"
)

// retryPeriod outlasts the five days for which mail programs try a message again (RFC 5321 section 4.5.4.1).
const retryPeriod = 7 * 24 * time.Hour

// publication is when a post was published, and its msgid in each of its groups.
type publication struct {
	Date   time.Time
	MsgIDs []string
}

// publications has the posts by the digest of their RepeatKey. A client's retry
// must not publish a post again just because the post has expired or was removed.
func publications() notes.Space[string, publication] {
	return notes.Space[string, publication]{Name: "repeat", While: func(f *notes.Facts, _ string, p publication) bool {
		if f.IsWithin(p.Date, retryPeriod) {
			return slices.ContainsFunc(p.MsgIDs, f.Remembers)
		}
		return slices.ContainsFunc(p.MsgIDs, f.Holds)
	}}
}

// clientID is a client's own Message-ID, in one group of a crosspost or, without a Newsgroup, in any group.
type clientID struct{ ID, Newsgroup string }

// clientIDs has the msgid that each client's Message-ID became.
func clientIDs() notes.Space[clientID, string] {
	return notes.Space[clientID, string]{Name: "client-id", While: func(f *notes.Facts, _ clientID, msgid string) bool { return f.Holds(msgid) }}
}

// Posters has, by msgid, the account that made each of the node's posts.
func Posters() notes.Space[string, string] {
	return notes.Space[string, string]{Name: "author", While: func(f *notes.Facts, msgid, poster string) bool {
		return f.Holds(msgid) && f.HasAccount(poster)
	}}
}

// deliveries has the date of each letter or copy of a post that a member has given an account, by the digest of a RepeatKey.
func deliveries() notes.Space[string, time.Time] {
	return notes.Space[string, time.Time]{Name: "member-delivery", PerAccount: true, While: func(f *notes.Facts, _ string, date time.Time) bool {
		return f.IsWithin(date, retryPeriod)
	}}
}

// LastOrigins has, by area, the X-Echomail-Origin of the last message from NNCP.
func LastOrigins() notes.Space[string, string] {
	return notes.Space[string, string]{Name: "origin", Forever: "an area has one note, which each arrival replaces"}
}

// LastArrivals has, by area, when the last message from NNCP came, to within a minute.
func LastArrivals() notes.Space[string, time.Time] {
	return notes.Space[string, time.Time]{Name: "arrival", Forever: "an area has one note, which later arrivals replace"}
}

// ToldStalls has when the owner was told of each stall in NNCP's spool.
func ToldStalls() notes.Space[string, time.Time] {
	return notes.Space[string, time.Time]{Name: "stall", Forever: "serve deletes a note when its stall has cleared"}
}

// ChosenGroups has the newsgroups that the owner added by name, which are therefore not mistyped.
func ChosenGroups() notes.Space[string, notes.Yes] {
	return notes.Space[string, notes.Yes]{Name: "chosen", While: func(f *notes.Facts, newsgroup string, _ notes.Yes) bool { return f.HasGroup(newsgroup) }}
}

// TrueName is a group's name in Echomail, with its area.
type TrueName struct{ Area, Group string }

// MarshalText puts a line break between the names, since either may have spaces.
func (t TrueName) MarshalText() ([]byte, error) { return []byte(t.Area + "\n" + t.Group), nil }

// UnmarshalText is the reverse of MarshalText.
func (t *TrueName) UnmarshalText(text []byte) error {
	t.Area, t.Group, _ = strings.Cut(string(text), "\n")
	return nil
}

// RemovedGroups has the groups that the owner removed.
func RemovedGroups() notes.Space[TrueName, notes.Yes] {
	return notes.Space[TrueName, notes.Yes]{Name: "removed group", Forever: `the group's next message would bring it back; "group add" deletes the note`}
}

// Lifetimes lists the node's spaces of notes for a sweeper.
func Lifetimes() []notes.Lifetime {
	return []notes.Lifetime{
		publications().Lifetime(), clientIDs().Lifetime(),
		Posters().Lifetime(), LastOrigins().Lifetime(), ChosenGroups().Lifetime(), RemovedGroups().Lifetime(),
		LastArrivals().Lifetime(), ToldStalls().Lifetime(),
		deliveries().Lifetime(), reading.Removed().Lifetime(), account.Subscriptions().Lifetime(), account.LastRecent().Lifetime(),
	}
}
