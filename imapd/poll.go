package imapd

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"echonntp/store/listing"
)

// idleCheck is how soon an idle session notices that its login has ended.
const idleCheck = 5 * time.Second

func (s *session) Poll(w *imapserver.UpdateWriter, allowExpunge bool) error {
	return s.run(func() error { return s.poll(w, allowExpunge) })
}

// Idle reports changes as they happen (RFC 9051 section 6.3.13).
func (s *session) Idle(w *imapserver.UpdateWriter, stop <-chan struct{}) error {
	tick := time.NewTicker(idleCheck)
	defer tick.Stop()
	for {
		changed := s.account.Changed()
		err := s.run(func() error {
			select {
			case <-stop: // another command may be under way
				return nil
			default:
				return s.poll(w, true)
			}
		})
		if err != nil {
			return err
		}
		stopped, err := s.awaitChange(changed, stop, tick.C)
		if stopped || err != nil {
			return err
		}
	}
}

// awaitChange checks only the login at each tick, so that the store can rest.
func (s *session) awaitChange(changed, stop <-chan struct{}, tick <-chan time.Time) (stopped bool, err error) {
	for err == nil {
		select {
		case <-stop:
			return true, nil
		case <-changed:
			return false, nil
		case <-tick:
			err = s.run(func() error { return nil })
		}
	}
	return false, err
}

// latest returns the selected mailbox as it is now. One that was deleted is empty.
func (sel *selection) latest() (*listing.List, error) {
	state, err := sel.State()
	if errors.Is(err, ErrNotFound) {
		return new(listing.List), nil
	}
	return state.Messages, err
}

// poll tells the client what has changed, as far as the protocol allows just now.
func (s *session) poll(w *imapserver.UpdateWriter, allowExpunge bool) error {
	sel := s.selected
	if sel == nil {
		return nil
	}
	latest, err := sel.latest()
	if err != nil || latest == sel.known && len(sel.flagsToSend) == 0 && !sel.hasNewKeywords() {
		return err
	}
	changes := latest.Changes(sel.known)
	all, highest := len(changes), sel.highest
	var expunged []int
	changes = slices.DeleteFunc(changes, func(change listing.Entry) (heldBack bool) {
		position, isKnown := sel.known.Search(change.Number)
		switch {
		case change.Gone && !allowExpunge: // RFC 9051 section 7.5.1: not during FETCH, STORE or SEARCH
			return true
		case !isKnown && change.Number <= sel.highest: // a file that was put back
			return true // RFC 9051 section 2.3.1.1: UIDs only rise
		case change.Gone:
			expunged = append(expunged, position)
		case !isKnown:
			highest = change.Number
		case !sameFlags(change, sel.known.At(position)):
			sel.flagsToSend[change.Number] = true
		}
		sel.learnKeywords(change)
		return false
	})
	if len(changes) < all {
		latest = sel.known.Apply(changes)
	}
	sel.known = latest

	// Highest first, as each EXPUNGE renumbers the messages after it (RFC 9051 section 7.5.1).
	for _, position := range slices.Backward(expunged) {
		if err := w.WriteExpunge(uint32(position + 1)); err != nil {
			return err
		}
	}
	if sel.hasNewKeywords() {
		if err := w.WriteMailboxFlags(sel.announceFlags()); err != nil { // RFC 9051 section 7.3.5
			return err
		}
	}
	hasGrown := highest > sel.highest
	if hasGrown {
		sel.advance(highest)
		if err := w.WriteNumMessages(uint32(sel.known.Len())); err != nil { // EXISTS, RFC 9051 section 7.4.1
			return err
		}
	}
	// RFC 3501 section 7.3.2. An EXPUNGE does not tell the client whether the message was recent.
	if recent := sel.countRecent(); hasGrown || recent != sel.toldRecent {
		sel.toldRecent = recent
		if err := w.WriteNumRecent(recent); err != nil {
			return err
		}
	}
	return sel.sendChangedFlags(w)
}

func (sel *selection) sendChangedFlags(w *imapserver.UpdateWriter) error {
	uids := slices.Sorted(maps.Keys(sel.flagsToSend))
	sel.flagsToSend = map[uint32]bool{}
	var flags []imap.Flag
	for _, uid := range uids {
		if position, found := sel.known.Search(uid); found {
			flags = appendFlags(flags[:0], sel.known.At(position), sel.isRecent(uid))
			if err := w.WriteMessageFlags(uint32(position+1), imap.UID(uid), flags); err != nil {
				return err
			}
		}
	}
	return nil
}
