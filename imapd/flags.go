package imapd

import (
	"slices"
	"strings"

	"github.com/emersion/go-imap/v2"

	"echonntp/store/listing"
)

const (
	flagRecent imap.Flag = `\Recent` // RFC 3501 section 2.3.2
	// maxKeywords bounds one message's keywords, in bytes.
	maxKeywords = 1000
)

// storedFlags names the bits of listing.Flags, lowest first.
func storedFlags() []imap.Flag {
	return []imap.Flag{imap.FlagDraft, imap.FlagFlagged, imap.FlagForwarded, imap.FlagAnswered, imap.FlagSeen, imap.FlagDeleted}
}

func appendFlags(flags []imap.Flag, e listing.Entry, recent bool) []imap.Flag {
	for bit, flag := range storedFlags() {
		if e.Flags&(1<<bit) != 0 {
			flags = append(flags, flag)
		}
	}
	if e.Keywords != (listing.Keywords{}) {
		for _, keyword := range e.Keywords.List() {
			flags = append(flags, imap.Flag(keyword))
		}
	}
	if recent {
		flags = append(flags, flagRecent)
	}
	return flags
}

// flagSet is flags as a client named them.
type flagSet struct {
	flags    listing.Flags
	keywords []string
	recent   bool
}

func parseFlags(names []imap.Flag) (flagSet, error) {
	var set flagSet
	for _, name := range names {
		bit := slices.IndexFunc(storedFlags(), func(flag imap.Flag) bool { return strings.EqualFold(string(flag), string(name)) })
		switch {
		case bit >= 0:
			set.flags |= 1 << bit
		case strings.EqualFold(string(name), string(flagRecent)):
			set.recent = true
		case strings.HasPrefix(string(name), `\`): // RFC 9051 section 2.3.2: a keyword does not begin with a backslash
			return flagSet{}, bad("Unknown system flag")
		case !hasKeyword(set.keywords, string(name)):
			set.keywords = append(set.keywords, string(name))
		}
	}
	return set, nil
}

func hasKeyword(keywords []string, wanted string) bool {
	return slices.ContainsFunc(keywords, func(keyword string) bool { return strings.EqualFold(keyword, wanted) })
}

// apply does FLAGS, +FLAGS or -FLAGS (RFC 9051 section 6.4.6).
func (set flagSet) apply(op imap.StoreFlagsOp, e listing.Entry) listing.Entry {
	keywords := e.Keywords.List()
	if op == imap.StoreFlagsSet {
		e.Flags, keywords = 0, nil
	}
	if op == imap.StoreFlagsDel {
		e.Flags &^= set.flags
		keywords = slices.DeleteFunc(keywords, func(keyword string) bool { return hasKeyword(set.keywords, keyword) })
	} else {
		e.Flags |= set.flags
		for _, keyword := range set.keywords {
			if !hasKeyword(keywords, keyword) {
				keywords = append(keywords, keyword)
			}
		}
	}
	slices.Sort(keywords)
	e.Keywords = listing.ParseKeywords(strings.Join(keywords, " "))
	return e
}

func checkKeywords(e listing.Entry) error {
	if len(e.Keywords.String()) > maxKeywords {
		return no(imap.ResponseCodeLimit, "A message's keywords are limited to %d bytes", maxKeywords)
	}
	return nil
}

func sameFlags(a, b listing.Entry) bool { return a.Flags == b.Flags && a.Keywords == b.Keywords }
