package admin

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/mailhost"
	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/node/notes"
	"echonntp/internal/node/outbox"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// removalsPerCommit lets other writers have their turn.
const removalsPerCommit = 1000

// Moderator decides which groups and messages a node keeps.
type Moderator struct {
	Node     *node.Node
	Networks []gateway.Network // whose notes go with the messages and groups
}

// Removal is what removing a message did.
type Removal struct {
	MsgID      string   `json:"msgid"`
	Newsgroups []string `json:"newsgroups"` // none if it was gone already
	Unsent     bool     `json:"unsent"`     // it was still in an outbox, and will not be sent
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
	return removals, m.SweepNotes(ctx)
}

func (m Moderator) remove(removal *Removal) error {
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
		if m.Node.Disk.Remove(m.Node.InRoot(node.OutboxFile(group.Area, removal.MsgID))) == nil {
			removal.Unsent = true
		}
		if !at.Present {
			continue
		}
		if err := m.Node.Store.RemoveFiles(group, []uint32{at.Number}); err != nil {
			return err
		}
		removal.Newsgroups = append(removal.Newsgroups, group.Name)
	}
	return nil
}

// CheckMayRemove refuses to remove a group that a gateway needs.
func (m Moderator) CheckMayRemove(group store.Folder) error {
	if table := m.Node.Config().TableLinking(group.Name); table != "" {
		return fault.Config.Errorf("%s is linked by [[%s]] in config.toml; take it out there first, and restart serve", group.Name, table)
	}
	return nil
}

// RemoveGroup deletes a group and its messages. It stays away until ChooseGroup.
func (m Moderator) RemoveGroup(ctx context.Context, group store.Folder, progress func(done, total int)) error {
	err := m.Node.Store.Update(func(tx *store.Tx) error {
		return cmp.Or(tx.KeepNumbers(group.ID), node.RemovedGroups().Set(tx, node.TrueName{Area: group.Area, Group: group.Group}, true))
	})
	if err != nil {
		return err
	}
	list, err := m.Node.Store.List(group, store.Viewer{})
	if err != nil {
		return err
	}
	var numbers []uint32
	for _, entry := range list.All() {
		numbers = append(numbers, entry.Number)
	}
	if err := removeFiles(ctx, m.Node.Store, group, numbers, progress); err != nil {
		return err
	}
	if err := config.EditGroup(m.Node.Disk, m.Node.Root, group.Name, func(s *config.GroupSettings) { *s = config.GroupSettings{} }); err != nil {
		return err
	}
	if err := m.Node.Store.Update(func(tx *store.Tx) error { return tx.DeleteGroup(group.ID) }); err != nil {
		return err
	}
	return m.SweepNotes(ctx)
}

// Unsent returns how many of a group's posts wait to be handed on.
func (m Moderator) Unsent(group store.Folder) (count int) {
	if !m.Node.Config().Areas[group.Area].Sends() {
		return 0
	}
	items, _ := outbox.Of(m.Node).Queue(group.Area).Items() // status reports a failure
	for _, item := range items {
		places, _ := m.Node.Store.Find(convert.MessageID(strings.TrimSuffix(item.Name, ".echo")))
		if reading.IsIn(group, places) {
			count++
		}
	}
	return count
}

// ChooseGroup adds a group that the owner has named. The name then never counts as
// mistyped, and a group that was removed comes back.
func (m Moderator) ChooseGroup(ctx context.Context, area, name string) (store.Folder, error) {
	// A removal that was cut off may have left notes, which the new group must not inherit.
	if err := m.SweepNotes(ctx); err != nil {
		return store.Folder{}, err
	}
	if err := m.Node.Store.Update(func(tx *store.Tx) error {
		return node.RemovedGroups().Delete(tx, node.TrueName{Area: area, Group: strings.TrimSpace(name)})
	}); err != nil {
		return store.Folder{}, err
	}
	group, err := m.Node.AddGroup(area, name)
	if err != nil {
		return store.Folder{}, err
	}
	return group, m.Node.Store.Update(func(tx *store.Tx) error { return node.ChosenGroups().Set(tx, group.Name, true) })
}

func removeFiles(ctx context.Context, s *store.Store, group store.Folder, numbers []uint32, progress func(done, total int)) error {
	done := 0
	for some := range slices.Chunk(numbers, removalsPerCommit) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := s.RemoveFiles(group, some); err != nil {
			return err
		}
		done += len(some)
		progress(done, len(numbers))
	}
	return nil
}

// SweepNotes deletes the notes about messages, groups and accounts that have gone, even if another
// program or an earlier release deleted them.
func (m Moderator) SweepNotes(ctx context.Context) error {
	var sending []string // an area that sends nothing keeps its envelopes for ever
	settings := m.Node.Config()
	for name, area := range settings.Areas {
		if area.Sends() {
			sending = append(sending, name)
		}
	}
	sweeper := notes.Sweeper{Store: m.Node.Store, Now: time.Now(), HasAccount: m.Node.Accounts.Has, IsUnsent: func(msgid string) bool {
		return slices.ContainsFunc(sending, func(area string) bool { return disk.Exists(m.Node.InRoot(node.OutboxFile(area, msgid))) })
	}}
	return sweeper.Sweep(ctx, slices.Concat(node.Lifetimes(), mailhost.Lifetimes(m.Node, m.Networks))...)
}
