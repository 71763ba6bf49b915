package node

import (
	"errors"
	"fmt"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/node/config"
	"echonntp/internal/node/reading"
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
	if err := n.checkGroupIsAccepted(settings, area, group); err != nil {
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
		err = n.Reader.NoSuchGroup(name)
	}
	return folder, err
}

// IsChosen reports whether the owner added a group by name.
func (n *Node) IsChosen(group store.Folder) bool {
	chosen, _ := ChosenGroups().Get(n.Store, group.Name)
	return bool(chosen)
}

// CheckMayPost refuses a read-only group to all but the owner.
func (n *Node) CheckMayPost(group store.Folder, isOwner bool) error {
	if isOwner {
		return nil
	}
	settings, err := config.LoadGroups(n.Root)
	if settings[group.Name].ReadOnly {
		return fault.Input.Errorf("%s is read-only for all but the node's owner; post to another group", group.Name)
	}
	return err
}

// WasRemoved reports whether the owner has removed a message.
func (n *Node) WasRemoved(msgid string) bool {
	removed, _ := reading.Removed().Get(n.Store, msgid) // if the note cannot be read, the message counts as not removed
	return bool(removed)
}
