package imapd

import (
	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"echonntp/store/listing"
)

// Store leaves its responses to Poll, which can announce a new keyword first.
func (s *session) Store(_ *imapserver.FetchWriter, numbers imap.NumSet, request *imap.StoreFlags, _ *imap.StoreOptions) error {
	return s.run(func() error {
		sel := s.selected
		if err := sel.writable(); err != nil {
			return err
		}
		set, err := sel.resolveStrictly(numbers)
		if err != nil {
			return err
		}
		flags, err := parseFlags(request.Flags)
		if err != nil {
			return err
		}
		change := func(e listing.Entry) listing.Entry { return flags.apply(request.Op, e) }
		var uids []uint32
		var expected []listing.Entry
		for _, e := range set.in(sel.known) {
			uids, expected = append(uids, e.Number), append(expected, change(e))
			if err := checkKeywords(expected[len(expected)-1]); err != nil {
				return err
			}
		}
		if err := sel.Mark(uids, change); err != nil {
			return err
		}
		if request.Silent { // RFC 9051 section 6.4.6
			// Poll then reports only what the client cannot work out for itself.
			sel.known = sel.known.Apply(expected)
			for _, e := range expected {
				sel.learnKeywords(e)
			}
			return nil
		}
		for _, uid := range uids {
			sel.flagsToSend[uid] = true
		}
		return nil
	})
}

// Expunge leaves its responses to Poll (RFC 9051 section 6.4.3).
func (s *session) Expunge(_ *imapserver.ExpungeWriter, only *imap.UIDSet) error {
	return s.run(func() error {
		sel := s.selected
		if err := sel.writable(); err != nil {
			return err
		}
		set := messageSet{{1, sel.highest}}
		if only != nil { // UID EXPUNGE, RFC 4315 section 2.1
			set, _ = sel.resolve(*only)
		}
		latest, err := sel.latest()
		if err != nil {
			return err
		}
		var uids []uint32
		for _, e := range set.in(latest) {
			if e.Flags&listing.Deleted != 0 {
				uids = append(uids, e.Number)
			}
		}
		return sel.Expunge(uids)
	})
}
