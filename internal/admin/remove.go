package admin

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"

	"echonntp/convert"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/node"
	"echonntp/internal/node/outbox"
	"echonntp/internal/node/queue"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// Removal is what removing a message did.
type Removal struct {
	MsgID      string   `json:"msgid"`
	Newsgroups []string `json:"newsgroups"` // none if it was gone already
	Unsent     bool     `json:"unsent"`     // it was still in an outbox, and will not be sent from there
	Sent       bool     `json:"sent"`       // it is this node's post, and an outbox has handed it on
	MaybeSent  bool     `json:"maybe_sent"` // an outbox had begun to hand it on
	// Gateways has each gateway that had taken the message from its group.
	Gateways []GatewayRemoval `json:"gateways,omitempty"`
}

// GatewayRemoval is what became of a gateway's copies of a removed message.
type GatewayRemoval struct {
	Network   string `json:"network"`
	Withdrawn int    `json:"withdrawn"` // queued copies that will not be sent; any other copy is beyond recall
}

// Remove deletes messages from the groups for good. It deletes none unless the node has had them all.
func (m Moderator) Remove(ctx context.Context, msgids []string) (removals []Removal, err error) {
	for _, msgid := range msgids {
		if places, err := m.Node.Store.Find(convert.MessageID(msgid)); err != nil || len(places) == 0 {
			return nil, cmp.Or(err, fault.Input.Errorf(`no group here has had the message %s, so nothing was removed; "echonntp search" finds msgids`, msgid))
		}
	}
	for _, msgid := range msgids {
		removal := Removal{MsgID: msgid, Newsgroups: []string{}}
		if err := m.remove(&removal); err != nil {
			return removals, fmt.Errorf("cannot remove %s: %w", msgid, err)
		}
		removals = append(removals, removal)
	}
	return removals, m.forget(ctx)
}

func (m Moderator) remove(removal *Removal) error {
	isRepeat := m.Node.WasRemoved(removal.MsgID)
	if err := m.Node.Store.Update(func(tx *store.Tx) error { return reading.Removed().Set(tx, removal.MsgID, true) }); err != nil {
		return err
	}
	places, err := m.Node.Store.Find(convert.MessageID(removal.MsgID))
	if err != nil {
		return err
	}
	for _, at := range places {
		group, err := m.Node.Store.FolderByID(at.Folder)
		if err != nil {
			return err
		}
		withdrawal, err := outbox.Of(m.Node).Queue(group.Area).Withdraw(filepath.Base(node.OutboxFile(group.Area, removal.MsgID)))
		if err != nil {
			return err
		}
		removal.Unsent = removal.Unsent || withdrawal == queue.Withdrawn
		removal.MaybeSent = removal.MaybeSent || withdrawal == queue.TooLate
		// A removal that was cut off may have emptied the outbox itself.
		if withdrawal == queue.NotQueued && !isRepeat && m.wasQueued(group, at) {
			removal.Sent = true
		}
		if !at.Present {
			continue
		}
		if err := m.Node.Store.RemoveFiles(group, []uint32{at.Number}); err != nil {
			return err
		}
		removal.Newsgroups = append(removal.Newsgroups, group.Name)
	}
	for _, network := range m.Networks {
		if err := withdrawFromGateway(network.On(m.Node), places, removal); err != nil {
			return fmt.Errorf("cannot withdraw it from the %s gateway: %w", network.Title, err)
		}
	}
	return nil
}

// wasQueued reports whether a message is this node's own post in an area that sends. An unreadable message is not.
func (m Moderator) wasQueued(group store.Folder, at store.Location) bool {
	entry, err := m.Node.Store.Entry(at.Folder, at.Number)
	if err != nil || !m.Node.Config().Areas[group.Area].Sends() {
		return false
	}
	own, _ := Resender{Node: m.Node}.appendIfOwn(nil, group, entry)
	return len(own) > 0
}

func withdrawFromGateway(g *gateway.Gateway, places []store.Location, removal *Removal) error {
	hasTaken, err := g.HasTaken(places)
	if err != nil {
		return err
	}
	var withdrawals []queue.Withdrawal
	if g.HasMailboxes() {
		withdrawals, err = letter.WithdrawPost(g, removal.MsgID)
	}
	if hasTaken || len(withdrawals) > 0 {
		inTime := slices.DeleteFunc(withdrawals, func(w queue.Withdrawal) bool { return w != queue.Withdrawn })
		removal.Gateways = append(removal.Gateways, GatewayRemoval{Network: g.Title, Withdrawn: len(inTime)})
	}
	return err
}
