package imapd

import (
	"errors"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"
)

func (s *session) Search(kind imapserver.NumKind, criteria *imap.SearchCriteria, options *imap.SearchOptions) (*imap.SearchData, error) {
	return runFor(s, func() (*imap.SearchData, error) {
		sel := s.selected
		found, err := s.search(criteria)
		if options.ReturnSave { // RFC 5182 section 2.1: a search that fails empties "$"
			sel.saved = toSave(found, options)
		}
		if err != nil {
			return nil, err
		}
		data := &imap.SearchData{Count: uint32(len(found))}
		var set imap.UIDSet
		for i, number := range found {
			if kind == imapserver.NumKindSeq {
				position, _ := sel.known.Search(number)
				number = uint32(position + 1)
			}
			set = appendUID(set, number)
			data.Max = number
			if i == 0 {
				data.Min = number
			}
		}
		data.All = set
		if kind == imapserver.NumKindSeq {
			sequences := make(imap.SeqSet, len(set))
			for i, r := range set {
				sequences[i] = imap.SeqRange{Start: uint32(r.Start), Stop: uint32(r.Stop)}
			}
			data.All = sequences
		}
		return data, nil
	})
}

// search returns the UIDs that match, in rising order.
func (s *session) search(criteria *imap.SearchCriteria) ([]uint32, error) {
	sel := s.selected
	latest, err := sel.latest()
	if err != nil {
		return nil, err
	}
	m := newMatcher(sel, latest)
	defer m.close()
	matches := m.compile(criteria)
	if m.keys > maxSearchKeys {
		return nil, no(imap.ResponseCodeLimit, "A search is limited to %d keys that read messages", maxSearchKeys)
	}
	candidates := messageSet{{1, sel.highest}}
	if len(criteria.UID) > 0 {
		candidates, _ = sel.resolve(criteria.UID[0])
	}
	var found []uint32
	for _, e := range candidates.in(sel.known) {
		m.entry, m.err = sel.current(e, latest), nil
		matched := matches()
		if m.err == nil && matched {
			found = append(found, e.Number)
		} else if m.err != nil && !errors.Is(m.err, ErrNotFound) {
			// One bad message must not hide the rest.
			s.options.Log.Error("cannot search a message", "error", m.err)
		}
	}
	return found, nil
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
