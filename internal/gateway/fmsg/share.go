package fmsg

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/gateway/letter"
)

// trialPatience bounds how long a reply waits for the hosts that may refuse its parent.
const trialPatience = 10 * time.Second

// errOutdated ends an attempt before its data, because another host has refused that form meanwhile.
var errOutdated = errors.New("the letter's form has changed")

// sharedForm is the form of a private letter to several domains. An answer names the letter by its
// hash, so the recipients can answer each other only if their hosts hold the same bytes.
type sharedForm struct {
	Form     form     `json:"form"`
	Revision int      `json:"revision,omitempty"`
	Domains  []string `json:"domains"`
	// Untried has the domains that may lack the parent, until each has had an attempt.
	Untried []string `json:"untried,omitempty"`
	// IsFixed is set once data in this form has left for another host.
	IsFixed bool `json:"is_fixed,omitempty"`
}

// sharedForms makes the hosts' queues, which are sent at the same time, agree on one form for each letter.
// A host follows the shared form until the host asks for the data. From then on formNotes has that host's form.
type sharedForms struct {
	gateway *gateway.Gateway
	mu      sync.Mutex
	changed chan struct{} // is closed and replaced at each change
}

func newSharedForms(g *gateway.Gateway) *sharedForms {
	return &sharedForms{gateway: g, changed: make(chan struct{})}
}

// domainsOf returns the distinct domains of some addresses.
func domainsOf(addresses []string) (domains []string) {
	for _, address := range addresses {
		domains = append(domains, strings.ToLower(address[strings.LastIndex(address, "@")+1:]))
	}
	slices.Sort(domains)
	return slices.Compact(domains)
}

// otherDomains returns the domains of a private letter's recipients, apart from ours.
func (s *sharedForms) otherDomains(out *letter.Delivery) []string {
	return slices.DeleteFunc(domainsOf(out.Recipients), func(domain string) bool { return domain == s.gateway.Host() })
}

// propose returns the form that all hosts are likely to take. A reply starts a thread if any domain is new to the parent.
func (s *sharedForms) propose(out *letter.Delivery, first *form, parent *record) *sharedForm {
	shared := &sharedForm{Form: *first, Domains: domainsOf(out.Recipients)}
	if parent == nil {
		return shared
	}
	onParent := domainsOf(parent.People)
	holders := slices.Concat(domainsOf(parent.People[:1]), parent.TakenBy)
	for _, domain := range s.otherDomains(out) {
		if !slices.Contains(onParent, domain) {
			shared.Form.Pids = nil
		} else if !slices.Contains(holders, domain) {
			shared.Untried = append(shared.Untried, domain)
		}
	}
	return shared
}

// join returns the form in which a letter is to be offered. first is the form that the letter would have for one host alone.
// The hosts that may lack the parent go first, so that all hosts can still change to a new thread.
func (s *sharedForms) join(ctx context.Context, out *letter.Delivery, first *form, parent *record) (*form, error) {
	if out.IsList || len(domainsOf(out.Recipients)) < 2 {
		return first, nil
	}
	patience := time.After(trialPatience)
	for isPatient := true; ; {
		shared, changed, err := s.begin(out, s.propose(out, first, parent))
		if err != nil {
			return nil, err
		}
		isSettled := shared.IsFixed || len(shared.Form.Pids) == 0 || len(shared.Untried) == 0
		if isSettled || !isPatient || slices.Contains(shared.Untried, out.Recipient.Host) {
			return shared.current(), nil
		}
		select {
		case <-changed:
		case <-patience:
			isPatient = false
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (shared *sharedForm) current() *form {
	f := shared.Form
	f.isShared, f.revision = true, shared.Revision
	return &f
}

// begin notes a proposal, unless the letter has a shared form. It returns the shared form, and a signal of the next change.
func (s *sharedForms) begin(out *letter.Delivery, proposal *sharedForm) (*sharedForm, <-chan struct{}, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	noted, err := sharedNotes(s.gateway).Get(s.gateway, out.ID)
	if err != nil || noted.value != nil {
		return noted.value, s.changed, err
	}
	err = s.save(out, proposal)
	return proposal, s.changed, err
}

// save must be called with mu held.
func (s *sharedForms) save(out *letter.Delivery, shared *sharedForm) error {
	close(s.changed)
	s.changed = make(chan struct{})
	return s.gateway.SetNotes(sharedNotes(s.gateway).Note(out.ID, inJSON[sharedForm]{shared}))
}

// edit calls change with a letter's shared form, if the letter has one. change reports whether there is something to save.
func (s *sharedForms) edit(out *letter.Delivery, change func(*sharedForm) bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	noted, err := sharedNotes(s.gateway).Get(s.gateway, out.ID)
	if err != nil || noted.value == nil || !change(noted.value) {
		return err
	}
	return s.save(out, noted.value)
}

// markTried lets the hosts go on that wait for this host's attempt.
func (s *sharedForms) markTried(out *letter.Delivery) {
	// After a failure the other hosts go on when their patience ends.
	_ = s.edit(out, func(shared *sharedForm) bool {
		at := slices.Index(shared.Untried, out.Recipient.Host)
		if at >= 0 {
			shared.Untried = slices.Delete(shared.Untried, at, at+1)
		}
		return at >= 0
	})
}

// fix binds a host to the shared form, just before the data leaves. If the shared form
// has changed meanwhile, fix sets f to the new form and returns errOutdated.
func (s *sharedForms) fix(out *letter.Delivery, f *form) error {
	if !f.isShared {
		return nil
	}
	isOutdated := false
	err := s.edit(out, func(shared *sharedForm) bool {
		isOutdated = shared.Revision != f.revision
		if isOutdated {
			*f = *shared.current()
		}
		// Our own host takes answers to every form.
		if isOutdated || shared.IsFixed || out.Recipient.Host == s.gateway.Host() {
			return false
		}
		shared.IsFixed = true
		return true
	})
	if err != nil {
		return err
	}
	if isOutdated {
		return errOutdated
	}
	f.isShared = false
	return s.gateway.SetNotes(formNotes(s.gateway).Note(formKeyOf(out), inJSON[form]{f}))
}

// revise makes a form that was adapted after a refusal the form of all hosts.
// If that is too late, the refusing host gets a form of its own, which is better than no letter.
func (s *sharedForms) revise(out *letter.Delivery, f *form) error {
	wasShared := f.isShared
	f.isShared, f.IsApart = false, len(s.otherDomains(out)) > 1
	if !wasShared {
		return nil
	}
	return s.edit(out, func(shared *sharedForm) bool {
		isFirst := shared.Revision == f.revision
		if isFirst && shared.IsFixed {
			return false
		}
		if isFirst {
			shared.Form = *f
			shared.Form.IsApart = false
			shared.Revision++
		}
		*f = *shared.current()
		return isFirst
	})
}

// noteTaker adds to a private message's record that a host holds the message, if the host's codes say so.
func (h *host) noteTaker(hash, domain string, codes []codec.Code) error {
	h.records.Lock()
	defer h.records.Unlock()
	r, err := h.recordOf(hash)
	if err != nil || r == nil || slices.Contains(r.TakenBy, domain) || !slices.ContainsFunc(codes, codec.Code.IsDelivered) {
		return err
	}
	r.TakenBy = append(r.TakenBy, domain)
	return h.SetNotes(h.recordNote(r.Hash, r))
}
