package imapd

import (
	"errors"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"echonntp/store/listing"
)

func (s *session) Copy(numbers imap.NumSet, destination string) (*imap.CopyData, error) {
	return runFor(s, func() (*imap.CopyData, error) {
		data, _, err := s.copy(numbers, destination)
		return data, err
	})
}

// Move copies before it expunges, so that a crash between the two loses nothing (RFC 6851 section 3.3).
func (s *session) Move(w *imapserver.MoveWriter, numbers imap.NumSet, destination string) error {
	return s.run(func() error {
		if err := s.selected.writable(); err != nil {
			return err
		}
		data, uids, err := s.copy(numbers, destination)
		if data == nil {
			return err
		}
		if err := s.selected.Expunge(uids); err != nil {
			return err
		}
		// RFC 6851 section 4.3: COPYUID comes before the EXPUNGE responses, which Poll sends.
		return w.WriteCopyData(data)
	})
}

// copy returns no data if the set is empty, as COPYUID cannot be (RFC 4315 section 3).
func (s *session) copy(numbers imap.NumSet, destination string) (*imap.CopyData, []uint32, error) {
	sel := s.selected
	set, err := sel.resolveStrictly(numbers)
	if err != nil {
		return nil, nil, err
	}
	target, err := s.openTarget(destination)
	if err != nil {
		return nil, nil, err
	}
	latest, err := sel.latest()
	if err != nil {
		return nil, nil, err
	}
	dates := sel.internalDates(latest)
	defer dates.close()
	var entries []listing.Entry
	var uids []uint32
	var internalDates []int64
	for _, e := range set.in(sel.known) {
		e = sel.current(e, latest)
		if e.Gone {
			return nil, nil, errExpunged() // RFC 9051 section 6.4.7: all are copied or none
		}
		internalDates = append(internalDates, dates.of(e))
		entries, uids = append(entries, e), append(uids, e.Number)
	}
	copies, err := sel.copyDated(entries, internalDates, target)
	if errors.Is(err, ErrNotFound) {
		err = errExpunged()
	}
	if err != nil || len(entries) == 0 {
		return nil, nil, err
	}
	data := &imap.CopyData{UIDValidity: target.Validity()}
	for i, uid := range uids {
		data.SourceUIDs, data.DestUIDs = appendUID(data.SourceUIDs, uid), appendUID(data.DestUIDs, copies[i])
	}
	return data, uids, nil
}
