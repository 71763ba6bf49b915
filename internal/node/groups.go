package node

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/sys/disk"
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
	if !settings.Areas[area].Accepts(group) {
		return store.Folder{}, fault.Input.Errorf("the area %s does not take the group %.80q; see its only_groups and ignore_groups in config.toml", area, group)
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
		err = fault.Input.Errorf(`there is no group %.80q; on the node, "echonntp group list" shows them and "echonntp group add AREA GROUP" makes one`, name)
	}
	return folder, err
}

// Group is what people and scripts want to know of a group.
type Group struct {
	Newsgroup string `json:"newsgroup"`
	Area      string `json:"area"`
	Group     string `json:"group"`
	Folder    string `json:"imap_folder"`
	Address   string `json:"address"`
	Maildir   string `json:"maildir"`
	Messages  uint32 `json:"messages"`
}

// Groups describes every group.
func (n *Node) Groups() ([]Group, error) {
	folders, err := n.FreshGroups()
	groups := make([]Group, len(folders))
	for i, f := range folders {
		groups[i] = Group{f.Name, f.Area, f.Group, f.Title, convert.PostingAddress(f.Name), n.Store.Dir(f), f.Count}
	}
	return groups, err
}

// FreshGroups returns the groups, after catching up with what other programs did while nothing watched.
func (n *Node) FreshGroups() ([]store.Folder, error) {
	folders, err := n.Store.Folders("")
	for _, folder := range folders {
		// On a full disk the counts may lag, but the owner must be able to look and to expire.
		if refreshErr := n.Store.Refresh(folder); !disk.IsFull(refreshErr) {
			err = cmp.Or(err, refreshErr)
		}
	}
	if err != nil {
		return nil, err
	}
	return n.Store.Folders("")
}

// Choose notes that the owner asked for a group by name, so that it is no typing slip.
func (n *Node) Choose(group store.Folder) error {
	return n.Store.Update(func(tx *store.Tx) error { return tx.SetNote(spaceChosen, group.Name, "yes") })
}

// IsChosen reports whether Choose was called for a group.
func (n *Node) IsChosen(group store.Folder) bool {
	chosen, _ := n.Store.Note(spaceChosen, group.Name)
	return chosen != ""
}
