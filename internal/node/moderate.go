package node

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/node/config"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

const (
	spaceRemoved      = "removed"       // the msgids that the owner removed
	spaceRemovedGroup = "removed group" // an area and a true name, of each group that the owner removed

	// RemovalsPerCommit lets other writers have their turn.
	RemovalsPerCommit = 1000
)

// Removal is what removing a message did.
type Removal struct {
	MsgID      string   `json:"msgid"`
	Newsgroups []string `json:"newsgroups"` // none if it was gone already
	Unsent     bool     `json:"unsent"`     // it was still in an outbox, and will not be sent
}

// Remove deletes messages from the groups for good. It deletes none unless the node has had them all.
func (n *Node) Remove(msgids []string) (removals []Removal, err error) {
	for _, msgid := range msgids {
		if places, err := n.Store.Find(convert.MessageID(msgid)); err != nil || len(places) == 0 {
			return nil, cmp.Or(err, fault.Input.Errorf(`no group here has had the message %s, so nothing was removed; "echonntp search" finds msgids`, msgid))
		}
	}
	for _, msgid := range msgids {
		removal := Removal{MsgID: msgid, Newsgroups: []string{}}
		if err := n.remove(&removal); err != nil {
			return removals, fmt.Errorf("cannot remove %s: %w", msgid, err)
		}
		removals = append(removals, removal)
	}
	return removals, nil
}

func (n *Node) remove(removal *Removal) error {
	if err := n.Store.Update(func(tx *store.Tx) error { return tx.SetNote(spaceRemoved, removal.MsgID, "yes") }); err != nil {
		return err
	}
	places, err := n.Store.Find(convert.MessageID(removal.MsgID))
	if err != nil {
		return err
	}
	for _, at := range places {
		group, err := n.Store.FolderByID(at.Folder)
		if err != nil {
			return err
		}
		if n.Disk.Remove(filepath.Join(n.Root, outboxDir(group.Area), removal.MsgID+".echo")) == nil {
			removal.Unsent = true
		}
		if !at.Present {
			continue
		}
		if err := n.Store.RemoveFiles(group, []uint32{at.Number}); err != nil {
			return err
		}
		removal.Newsgroups = append(removal.Newsgroups, group.Name)
	}
	return nil
}

// WasRemoved reports whether the owner has removed a message.
func (n *Node) WasRemoved(msgid string) bool {
	note, _ := n.Store.Note(spaceRemoved, msgid) // in doubt it was not
	return note != ""
}

func removedGroupName(area, group string) string { return area + "\n" + group }

// CheckMayRemove refuses to remove a group that a gateway needs.
func (n *Node) CheckMayRemove(group store.Folder) error {
	if table := n.Config().TableLinking(group.Name); table != "" {
		return fault.Config.Errorf("%s is linked by [[%s]] in config.toml; take it out there first, and restart serve", group.Name, table)
	}
	return nil
}

// RemoveGroup deletes a group and its messages. It stays away until ChooseGroup.
func (n *Node) RemoveGroup(ctx context.Context, group store.Folder, progress func(done, total int)) error {
	err := n.Store.Update(func(tx *store.Tx) error {
		return cmp.Or(tx.KeepNumbers(group.ID), tx.SetNote(spaceRemovedGroup, removedGroupName(group.Area, group.Group), "yes"))
	})
	if err != nil {
		return err
	}
	list, err := n.Store.List(group, store.Viewer{})
	if err != nil {
		return err
	}
	var numbers []uint32
	for _, entry := range list.All() {
		numbers = append(numbers, entry.Number)
	}
	done := 0
	for some := range slices.Chunk(numbers, RemovalsPerCommit) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := n.Store.RemoveFiles(group, some); err != nil {
			return err
		}
		done += len(some)
		progress(done, len(numbers))
	}
	if err := n.SetGroup(group, func(s *GroupSettings) { *s = GroupSettings{} }); err != nil {
		return err
	}
	foreign, err := n.Store.Notes(spaceForeign)
	if err != nil {
		return err
	}
	return n.Store.Update(func(tx *store.Tx) error {
		for name := range foreign { // so that an archive can be imported again
			if !strings.HasPrefix(name, group.Name+" ") {
				continue
			}
			if err := tx.SetNote(spaceForeign, name, ""); err != nil {
				return err
			}
		}
		return tx.DeleteGroup(group.ID)
	})
}

// Unsent returns how many of a group's posts wait to be handed on.
func (n *Node) Unsent(group store.Folder) (count int) {
	if !n.Config().Areas[group.Area].Sends() {
		return 0
	}
	items, _ := n.Outbox(group.Area).Items() // status reports a failure
	for _, item := range items {
		places, _ := n.Store.Find(convert.MessageID(strings.TrimSuffix(item.Name, ".echo")))
		if isIn(group, places) {
			count++
		}
	}
	return count
}

func isIn(group store.Folder, places []store.Location) bool {
	return slices.ContainsFunc(places, func(at store.Location) bool { return at.Folder == group.ID })
}

// Removed returns the msgids that the owner has removed, as keys.
func (r *Reader) Removed() (map[string]string, error) { return r.Shelf.Notes(spaceRemoved) }

// checkIsTaken refuses a message of a sender or a group that the owner does not want.
func (n *Node) checkIsTaken(settings *config.Config, area string, message *envelope.Message) error {
	return cmp.Or(checkSender(settings, area, message.Get("Sender")), n.checkGroupIsTaken(settings, area, message.Get("Group")))
}

func checkSender(settings *config.Config, area, sender string) error {
	if slices.Contains(settings.Areas[area].IgnoreSenders, sender) {
		return fault.Input.Errorf("the area %s ignores the node %s; see its ignore_senders in config.toml", area, sender)
	}
	return nil
}

func (n *Node) checkGroupIsTaken(settings *config.Config, area, group string) error {
	if !settings.Areas[area].Accepts(group) {
		return fault.Input.Errorf("the area %s does not take the group %.80q; see its only_groups and ignore_groups in config.toml", area, group)
	}
	removed, err := n.Store.Note(spaceRemovedGroup, removedGroupName(area, group))
	if removed != "" {
		return fault.Input.Errorf(`the group %.80q was removed from the area %s; "echonntp group add" brings it back`, group, area)
	}
	return err
}
