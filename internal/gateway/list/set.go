package list

import (
	"context"
	"io"
	"maps"
	"slices"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/sys/fault"
)

// Set is all the lists of a gateway.
type Set struct {
	gateway *gateway.Gateway
}

// NewSet returns a gateway's lists.
func NewSet(g *gateway.Gateway) Set { return Set{g} }

// Get returns the list that has a mailbox, or nil.
func (s Set) Get(mailbox string) *List {
	link := s.gateway.ListLinks[mailbox]
	if link == nil {
		return nil
	}
	return &List{link, s.gateway}
}

// All returns the lists, in the order of their mailboxes.
func (s Set) All() (lists []*List) {
	for _, mailbox := range slices.Sorted(maps.Keys(s.gateway.ListLinks)) {
		lists = append(lists, s.Get(mailbox))
	}
	return lists
}

// Run forwards each new post to the subscribers, until ctx ends.
func (s Set) Run(ctx context.Context) {
	g, lists := s.gateway, s.All()
	for len(lists) > 0 {
		changed := g.Node.Store.Changed()
		var retry <-chan time.Time
		for _, list := range lists {
			if err := list.Forward(ctx); err != nil && ctx.Err() == nil {
				g.Log.Error("cannot forward posts to a list", "list", list.Address, "error", err)
				changed, retry = nil, time.After(gateway.FailurePause)
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
		case <-retry:
		}
	}
}

// IsWithdrawn reports whether a queued post must not be sent. That is so if the subscriber has left,
// if the owner has removed the post, or if the post has expired and its attachments with it.
func (s Set) IsWithdrawn(out *letter.Delivery) bool {
	g, list := s.gateway, s.Get(out.From)
	if !out.IsPost() || list == nil {
		return out.IsPost() && g.Node.WasRemoved(out.ID)
	}
	if !list.Has(out.Recipient) || g.Node.WasRemoved(out.ID) {
		return true
	}
	return len(out.Files) > 0 && fault.IsInput(g.Node.Reader.WithMail(out.ID, func(*io.SectionReader) error { return nil }))
}
