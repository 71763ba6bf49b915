package node

import (
	"errors"
	"fmt"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// AddGroup makes a group, unless it exists.
func (n *Node) AddGroup(area, group string) (store.Folder, error) {
	settings := n.Config()
	if _, known := settings.Areas[area]; !known {
		return store.Folder{}, fault.Input.Errorf("there is no area %q; the areas are %s, and \"echonntp init\" adds more",
			area, strings.Join(settings.AreaNames(), ", "))
	}
	message, err := envelope.Compose([]envelope.Field{{Name: "Sender", Value: settings.NodeID}, {Name: "Group", Value: group}}, "")
	if err != nil {
		return store.Folder{}, fault.Input.Errorf("%.80q cannot be a group's name: %w", group, err)
	}
	return n.groupFor(area, message.Get("Group"))
}

func (n *Node) groupFor(area, group string) (store.Folder, error) {
	settings := n.Config()
	if err := n.checkGroupIsTaken(settings, area, group); err != nil {
		return store.Folder{}, err
	}
	folder, err := n.Store.GroupIn(area, group)
	if !errors.Is(err, store.ErrNotFound) {
		return folder, err
	}
	err = n.Store.Update(func(tx *store.Tx) error {
		count, err := tx.CountGroups(area)
		if err != nil {
			return err
		}
		if count >= settings.Limits.Groups {
			folder, err = n.Store.GroupIn(area, group)
			if errors.Is(err, store.ErrNotFound) {
				return &envelope.InvalidError{PastLimit: true, Cause: fmt.Sprintf("the area %s has reached the limit of %d groups; raise limits.groups in config.toml", area, count)}
			}
			return err
		}
		for _, names := range convert.GroupNames(area, group) {
			folder, err = tx.CreateGroup(store.Folder{Name: names.Newsgroup, Title: names.Folder, Area: area, Group: group})
			if !errors.Is(err, store.ErrExists) {
				return err
			}
		}
		return fault.Input.Errorf("every name for the group %.80q is taken", group)
	})
	return folder, err
}

// Newsgroup returns a group by its newsgroup name, or an error that says how to make it.
func (n *Node) Newsgroup(name string) (store.Folder, error) {
	folder, err := n.Store.Folder("", strings.ToLower(name))
	if errors.Is(err, store.ErrNotFound) {
		err = errNoGroup(name)
	}
	return folder, err
}

func errNoGroup(name string) error {
	return fault.Input.Errorf(`there is no group %.80q; choose one that "echonntp group list" shows, or make it with "echonntp group add AREA GROUP"`, name)
}

// ChooseGroup is AddGroup on the owner's word. So the name is no typing slip, and a removed group comes back.
func (n *Node) ChooseGroup(area, name string) (store.Folder, error) {
	if err := n.Store.Update(func(tx *store.Tx) error {
		return tx.SetNote(spaceRemovedGroup, removedGroupName(area, strings.TrimSpace(name)), "")
	}); err != nil {
		return store.Folder{}, err
	}
	group, err := n.AddGroup(area, name)
	if err != nil {
		return store.Folder{}, err
	}
	return group, n.Store.Update(func(tx *store.Tx) error { return tx.SetNote(spaceChosen, group.Name, "yes") })
}

// IsChosen reports whether ChooseGroup was called for a group.
func (n *Node) IsChosen(group store.Folder) bool {
	chosen, _ := n.Store.Note(spaceChosen, group.Name)
	return chosen != ""
}
