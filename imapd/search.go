package imapd

import (
	"errors"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"echonntp/store/listing"
)

// Search also serves SORT and THREAD, which the front has turned into their searches.
func (s *session) Search(kind imapserver.NumKind, criteria *imap.SearchCriteria, options *imap.SearchOptions) (*imap.SearchData, error) {
	return runFor(s, func() (*imap.SearchData, error) {
		if order := s.front.Order(); order != nil {
			response, err := (&orderer{session: s, criteria: criteria, kind: kind}).respond(order)
			s.front.Answer(response)
			return searchData(kind, nil), err
		}
		var uids, numbers []uint32
		err := s.search(criteria, func(position int, e listing.Entry) {
			uids = append(uids, e.Number)
			numbers = append(numbers, numberOf(kind, position, e))
		})
		if err != nil {
			return nil, err
		}
		if options.ReturnSave {
			s.selected.saved = toSave(uids, options)
		}
		if s.front.DropResultIfOnlySaved() {
			numbers = nil
		}
		return searchData(kind, numbers), nil
	})
}

// numberOf returns a message's UID or its sequence number.
func numberOf(kind imapserver.NumKind, position int, e listing.Entry) uint32 {
	if kind == imapserver.NumKindSeq {
		return uint32(position + 1)
	}
	return e.Number
}

func searchData(kind imapserver.NumKind, numbers []uint32) *imap.SearchData {
	var set imap.UIDSet
	for _, number := range numbers {
		set = appendUID(set, number)
	}
	data := &imap.SearchData{Count: uint32(len(numbers)), All: set}
	if len(numbers) > 0 {
		data.Min, data.Max = numbers[0], numbers[len(numbers)-1]
	}
	if kind == imapserver.NumKindSeq {
		sequences := make(imap.SeqSet, len(set))
		for i, r := range set {
			sequences[i] = imap.SeqRange{Start: uint32(r.Start), Stop: uint32(r.Stop)}
		}
		data.All = sequences
	}
	return data
}

// search visits the messages that match, in rising order.
func (s *session) search(criteria *imap.SearchCriteria, visit func(position int, e listing.Entry)) error {
	sel := s.selected
	latest, err := sel.latest()
	if err != nil {
		return err
	}
	narrower := newNarrower(s, latest)
	scope := narrower.matching(criteria)
	m := newMatcher(s, narrower, scope)
	defer m.close()
	matches := m.compile(criteria)
	if m.keys > maxSearchKeys {
		return no(imap.ResponseCodeLimit, "A search is limited to %d keys that read messages", maxSearchKeys)
	}
	candidates := messageSet{{1, sel.highest}}
	if len(criteria.UID) > 0 {
		candidates, _ = sel.resolve(criteria.UID[0])
	}
	if scope != latest {
		candidates = candidates.within(scope)
	}
	for position, e := range candidates.in(sel.known) {
		m.entry, m.err = sel.current(e, latest), nil
		matched := matches()
		if m.progress.err != nil {
			return m.progress.err
		}
		if m.err == nil && matched {
			visit(position, e)
		} else if m.err != nil && !errors.Is(m.err, ErrNotFound) {
			// One bad message must not hide the rest.
			s.options.Log.Error("cannot search a message", "error", m.err)
		}
	}
	return nil
}

// toSave returns what "$" stands for after a search (RFC 5182 section 2.4).
func toSave(found []uint32, options *imap.SearchOptions) (saved imap.UIDSet) {
	all := options.ReturnAll || options.ReturnCount
	for i, uid := range found {
		if all || options.ReturnMin && i == 0 || options.ReturnMax && i == len(found)-1 {
			saved = appendUID(saved, uid)
		}
	}
	return saved
}
