package imapd

import (
	"slices"

	"github.com/emersion/go-imap/v2"

	"echonntp/internal/mail/column"
	"echonntp/store/listing"
)

// selection is the selected mailbox, as the client knows it.
type selection struct {
	Mailbox
	readOnly bool
	rev2     bool // which has no \Recent

	known       *listing.List
	highest     uint32 // the highest UID ever told
	recent      []uidRange
	toldRecent  uint32 // the count in the last RECENT response
	keywords    *keywordList
	announced   int                       // how many of them were in the last FLAGS response
	checked     map[listing.Keywords]bool // sets that hold no others
	flagsToSend map[uint32]bool           // UIDs whose flags Poll must send, changed or not
	saved       imap.UIDSet               // the search result "$"
	last        lastMessage
}

type uidRange struct{ low, high uint32 }

type totals struct {
	unseen, deleted, recent uint32
	size, deletedSize       int64
}

func count(messages *listing.List, recentAfter uint32) (t totals) {
	for _, e := range messages.All() {
		t.size += int64(e.WireSize)
		if e.Flags&listing.Seen == 0 {
			t.unseen++
		}
		if e.Flags&listing.Deleted != 0 {
			t.deleted++
			t.deletedSize += int64(e.WireSize)
		}
		if e.Number > recentAfter {
			t.recent++
		}
	}
	return t
}

// Select is SELECT and EXAMINE (RFC 9051 sections 6.3.2 and 6.3.3).
func (s *session) Select(name string, options *imap.SelectOptions) (*imap.SelectData, error) {
	return runFor(s, func() (*imap.SelectData, error) {
		mailbox, state, err := s.open(name)
		if err != nil {
			return nil, err
		}
		sel := &selection{
			Mailbox: mailbox, readOnly: options.ReadOnly, rev2: s.isRev2(), known: state.Messages,
			checked: map[listing.Keywords]bool{}, flagsToSend: map[uint32]bool{},
		}
		data := &imap.SelectData{NumMessages: uint32(sel.known.Len()), UIDValidity: mailbox.Validity()}
		if sel.rev2 { // RFC 9051 section 6.3.2 requires a LIST response
			tree, err := s.tree(func(string) bool { return true })
			if err != nil {
				return nil, err
			}
			data.List = describe(name, tree[canonical(name)], new(imap.ListOptions))
		}
		sel.keywords = s.keywords.join(mailbox)
		for position, e := range sel.known.All() {
			sel.learnKeywords(e)
			if e.Flags&listing.Seen == 0 && data.FirstUnseenSeqNum == 0 {
				data.FirstUnseenSeqNum = uint32(position + 1) // RFC 3501 section 6.3.1
			}
		}
		if sel.known.Len() > 0 {
			sel.advance(sel.known.At(sel.known.Len() - 1).Number)
		}
		sel.toldRecent = sel.countRecent()
		data.NumRecent, data.Flags, data.UIDNext = sel.toldRecent, sel.announceFlags(), imap.UID(state.Next)
		if !sel.readOnly {
			data.PermanentFlags = append(slices.Clone(data.Flags), imap.FlagWildcard) // RFC 9051 section 7.1: \* allows new keywords
		}
		s.selected = sel
		return data, nil
	})
}

func (s *session) Unselect() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.selected != nil {
		s.keywords.leave(s.selected.keywords)
	}
	s.selected = nil
	return nil
}

// advance takes note of messages up to a new highest UID. Those that no other session has had are recent
// (RFC 3501 section 2.3.2).
func (sel *selection) advance(highest uint32) {
	if !sel.rev2 {
		claim := highest
		if sel.readOnly {
			claim = 0 // RFC 3501 section 6.3.2: EXAMINE leaves \Recent as it is
		}
		low := max(sel.Recent(claim), sel.highest) + 1
		if last := len(sel.recent) - 1; last >= 0 && sel.recent[last].high+1 == low {
			sel.recent[last].high = highest
		} else if low <= highest {
			sel.recent = append(sel.recent, uidRange{low, highest})
		}
	}
	sel.highest = highest
}

func (sel *selection) isRecent(uid uint32) bool {
	return slices.ContainsFunc(sel.recent, func(r uidRange) bool { return r.low <= uid && uid <= r.high })
}

func (sel *selection) countRecent() (n uint32) {
	for _, r := range sel.recent {
		first, _ := sel.known.Search(r.low)
		end, _ := sel.known.Search(r.high + 1)
		n += uint32(end - first)
	}
	return n
}

// isAnnounced reports whether the client has heard of all of a message's keywords.
func (sel *selection) isAnnounced(e listing.Entry) bool {
	return e.Keywords == listing.Keywords{} || sel.checked[e.Keywords]
}

// learnKeywords adds a message's keywords to those for the next FLAGS response.
func (sel *selection) learnKeywords(e listing.Entry) {
	if sel.isAnnounced(e) {
		return
	}
	sel.checked[e.Keywords] = true
	sel.keywords.add(e.Keywords.List())
}

// hasNewKeywords reports whether a FLAGS response is due.
func (sel *selection) hasNewKeywords() bool { return len(sel.keywords.all()) > sel.announced }

// announceFlags returns the flags for a FLAGS response.
func (sel *selection) announceFlags() []imap.Flag {
	keywords := sel.keywords.all()
	sel.announced = len(keywords)
	return append(storedFlags(), keywords...)
}

// writable is needed because the library lets changes through after EXAMINE (RFC 9051 section 6.3.3).
func (sel *selection) writable() error {
	if sel.readOnly {
		return no("READ-ONLY", "The mailbox was opened with EXAMINE")
	}
	return nil
}

func (sel *selection) column(messages *listing.List, c column.Column) Column {
	return sel.Column(messages, c.Name, c.Derive)
}
