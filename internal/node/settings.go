package node

import (
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"time"
	"unicode/utf8"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

const (
	// settingsFile is not in the journal, so that other users can read it.
	settingsFile   = "groups.json"
	maxDescription = 400 // which leaves a line of LIST NEWSGROUPS within RFC 3977's 512 bytes
)

// GroupSettings is what the owner has set for a group on this node.
type GroupSettings struct {
	Description string `json:"description"`
	ReadOnly    bool   `json:"read_only"`
}

// GroupSettings returns the settings by newsgroup.
func (r *Reader) GroupSettings() (map[string]GroupSettings, error) {
	path, settings := filepath.Join(r.Root, settingsFile), map[string]GroupSettings{}
	raw, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return settings, nil
	}
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(raw, &settings); err != nil || settings == nil {
		return nil, fault.Config.Errorf(`%s is damaged; delete it, and run "echonntp group set" again`, path)
	}
	return settings, nil
}

// SetGroup changes a group's settings.
func (n *Node) SetGroup(group store.Folder, change func(*GroupSettings)) error {
	unlock, err := disk.LockDir(n.Root, 30*time.Second)
	if err != nil {
		return err
	}
	defer unlock()
	all, err := n.GroupSettings()
	if err != nil {
		return err
	}
	settings := all[group.Name]
	change(&settings)
	if !utf8.ValidString(settings.Description) || len(settings.Description) > maxDescription {
		return fault.Input.Errorf("a description must be UTF-8, of at most %d bytes; shorten it, or set a UTF-8 locale", maxDescription)
	}
	settings.Description = strings.Join(strings.Fields(mailtext.OneLine(settings.Description)), " ")
	all[group.Name] = settings
	maps.DeleteFunc(all, func(_ string, s GroupSettings) bool { return s == GroupSettings{} })
	raw, err := json.MarshalIndent(all, "", "  ")
	if err != nil {
		return err
	}
	return n.Disk.WriteFile(filepath.Join(n.Root, settingsFile), append(raw, '\n'), disk.Shared)
}

// CheckMayPost refuses a read-only group to all but the owner.
func (n *Node) CheckMayPost(group store.Folder, isOwner bool) error {
	if isOwner {
		return nil
	}
	settings, err := n.GroupSettings()
	if settings[group.Name].ReadOnly {
		return fault.Input.Errorf("%s is read-only for all but the node's owner; post to another group", group.Name)
	}
	return err
}
