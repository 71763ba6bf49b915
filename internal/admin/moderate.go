package admin

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/mailhost"
	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/node/copies"
	"echonntp/internal/node/listarchive"
	"echonntp/internal/node/membermail"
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
	// TrustClock lets Expire go by a clock that seems to have leapt ahead.
	TrustClock bool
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
	return m.forget(ctx)
}

// forget leaves nothing readable of what has been deleted.
func (m Moderator) forget(ctx context.Context) error {
	if err := m.SweepNotes(ctx); err != nil {
		return err
	}
	return scrub(m.Node)
}

// scrub only warns on a full disk, where the owner must still be able to delete.
func scrub(n *node.Node) error {
	err := n.Store.Scrub()
	if disk.IsFull(err) {
		n.Log.Error(`the disk is too full to clear deleted text out of state.db; make room, and run "echonntp reindex"`)
		return nil
	}
	return err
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

// TrueNameOf returns the area and the group that a newsgroup name stands for, whether or not the group exists.
func (m Moderator) TrueNameOf(newsgroup string) (node.TrueName, error) {
	newsgroup = strings.ToLower(newsgroup)
	if group, err := m.Node.Store.Folder("", newsgroup); err == nil {
		return node.TrueName{Area: group.Area, Group: group.Group}, nil
	}
	removed, err := node.RemovedGroups().All(m.Node.Store)
	if err != nil {
		return node.TrueName{}, err
	}
	candidates, areas := slices.Collect(maps.Keys(removed)), m.Node.Config().AreaNames()
	for _, area := range slices.Backward(areas) { // an area "a.b" comes before an area "a"
		if group, ok := strings.CutPrefix(newsgroup, area+"."); ok {
			candidates = append(candidates, node.TrueName{Area: area, Group: group})
		}
	}
	for _, name := range candidates {
		if slices.ContainsFunc(convert.GroupNames(name.Area, name.Group), func(n convert.Names) bool { return n.Newsgroup == newsgroup }) {
			return name, nil
		}
	}
	return node.TrueName{}, fault.Input.Errorf(`%.80q is not an area, a dot and a plain name; the areas are %s, and any other name goes after its area, as in "echonntp group add local 'Off Topic'"`,
		newsgroup, strings.Join(areas, ", "))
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
	lifetimes := slices.Concat(
		node.Lifetimes(), copies.Lifetimes(), listarchive.Lifetimes(), membermail.Lifetimes(),
		[]notes.Lifetime{correctedArrivals().Lifetime()}, mailhost.Lifetimes(m.Node, m.Networks),
	)
	return sweeper.Sweep(ctx, lifetimes...)
}
