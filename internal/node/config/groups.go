package config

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
)

const (
	// groupsFile is not in the journal, so that other users can read it.
	groupsFile     = "groups.json"
	maxDescription = 400 // which leaves a line of LIST NEWSGROUPS within RFC 3977's 512 bytes
)

// GroupSettings is what the owner has set for a group on this node.
type GroupSettings struct {
	Description string `json:"description"`
	ReadOnly    bool   `json:"read_only"`
}

// LoadGroups returns the settings of a root's groups, by newsgroup.
func LoadGroups(root string) (map[string]GroupSettings, error) {
	path, settings := filepath.Join(root, groupsFile), map[string]GroupSettings{}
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

// CheckDescription refuses a text that cannot describe a group.
func CheckDescription(text string) error {
	if !utf8.ValidString(text) || len(text) > maxDescription {
		return fault.Input.Errorf("a description must be UTF-8, of at most %d bytes; shorten it, or set a UTF-8 locale", maxDescription)
	}
	return nil
}

// EditGroup changes a group's settings.
func EditGroup(d disk.Disk, root, newsgroup string, change func(*GroupSettings)) error {
	unlock, err := disk.LockDir(root, 30*time.Second)
	if err != nil {
		return err
	}
	defer unlock()
	all, err := LoadGroups(root)
	if err != nil {
		return err
	}
	settings := all[newsgroup]
	change(&settings)
	if err := CheckDescription(settings.Description); err != nil {
		return err
	}
	settings.Description = strings.Join(strings.Fields(mailtext.OneLine(settings.Description)), " ")
	all[newsgroup] = settings
	maps.DeleteFunc(all, func(_ string, s GroupSettings) bool { return s == GroupSettings{} })
	raw, err := json.MarshalIndent(all, "", "  ")
	if err != nil {
		return err
	}
	return d.WriteFile(filepath.Join(root, groupsFile), append(raw, '\n'), disk.Shared)
}
