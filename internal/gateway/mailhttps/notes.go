package mailhttps

import (
	"strings"
	"time"

	"echonntp/internal/gateway"
)

// messageKey names an author's message for a reader, which is one of our addresses or a newsgroup.
type messageKey struct {
	Reader, Author, ID string
}

// seenNotes has each message that was dealt with. An agent may offer a message for ever, so a note stays as long as its reader.
func seenNotes(g *gateway.Gateway) gateway.Space[messageKey, gateway.Yes] {
	return gateway.Space[messageKey, gateway.Yes]{Name: "seen", While: func(f *gateway.Facts, key messageKey, _ gateway.Yes) bool {
		if mailbox, _, isAddress := strings.Cut(key.Reader, "@"); isAddress && g.HasMailbox(f, mailbox) {
			return true
		}
		return f.HasGroup(key.Reader)
	}}
}

// exactTime is a time that is stored in the form of RFC 3339.
type exactTime struct {
	time.Time
}

// incompleteNotes has the time at which a letter was first found to lack a file.
func incompleteNotes() gateway.Space[messageKey, exactTime] {
	return gateway.Space[messageKey, exactTime]{Name: "incomplete", While: func(f *gateway.Facts, _ messageKey, since exactTime) bool {
		return f.IsWithin(since.Time, broadcastFor)
	}}
}

type threadKey struct {
	Account, SubjectID string
}

// threadNotes has the mail ID of an account's first letter with a Subject-Id.
func threadNotes() gateway.Space[threadKey, string] {
	return gateway.Space[threadKey, string]{Name: "thread", While: func(f *gateway.Facts, key threadKey, _ string) bool { return f.HasAccount(key.Account) }}
}

type arrivedKey struct {
	Newsgroup, Origin string
}

// arrivedNotes has the Origin of each broadcast that a group had under an earlier release.
// The notes stop loops, so they stay as long as the group. Nothing adds to them.
func arrivedNotes() gateway.Space[arrivedKey, gateway.Yes] {
	return gateway.Space[arrivedKey, gateway.Yes]{Name: "arrived", While: func(f *gateway.Facts, key arrivedKey, _ gateway.Yes) bool {
		return f.HasGroup(key.Newsgroup)
	}}
}

// originNotes has the Origin of each post that an earlier release took from a broadcast, by the post's msgid.
func originNotes() gateway.Space[string, string] {
	return gateway.Space[string, string]{Name: "origin", While: func(f *gateway.Facts, msgid, _ string) bool { return f.Holds(msgid) }}
}

// failingNotes has the last error of each followed address, while fetching from the address fails.
func failingNotes(g *gateway.Gateway) gateway.Space[string, string] {
	return gateway.Space[string, string]{Name: "failing", While: func(_ *gateway.Facts, address, _ string) bool {
		for _, followed := range g.Config().MailHTTPS.Follows {
			if strings.Contains(strings.ToLower(followed.Address), address) {
				return true
			}
		}
		return false
	}}
}

func lifetimes(g *gateway.Gateway) []gateway.Lifetime {
	return []gateway.Lifetime{
		seenNotes(g).Lifetime(), incompleteNotes().Lifetime(), threadNotes().Lifetime(),
		arrivedNotes().Lifetime(), originNotes().Lifetime(), failingNotes(g).Lifetime(),
	}
}
