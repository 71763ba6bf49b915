package config

import (
	"crypto/rand"
	_ "embed"
	"encoding/base32"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"time"

	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

const editPatience = 30 * time.Second

//go:embed template.toml
var template string

var bareKey = regexp.MustCompile(`^[A-Za-z0-9_-]+$`)

// Create gives a root its first configuration, unless it has one.
func Create(d disk.Disk, root string) error {
	if disk.Exists(Path(root)) {
		return nil
	}
	if err := d.MakeDir(root, disk.Shared); err != nil {
		return err
	}
	unlock, err := disk.LockDir(root, editPatience)
	if err != nil {
		return err
	}
	defer unlock()
	if disk.Exists(Path(root)) {
		return nil
	}
	var standIn [32]byte
	_, _ = rand.Read(standIn[:]) // never fails
	id := base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString(standIn[:])
	return d.WriteFile(Path(root), []byte(strings.Replace(template, "NODE_ID", id, 1)), disk.Private)
}

// Setting is a value for one key.
type Setting struct {
	table, key, value string
}

// Set returns a setting of a key in a table, which is given as its path.
func Set[T string | bool](value T, key string, table ...string) Setting {
	for i, name := range table {
		if !bareKey.MatchString(name) {
			table[i] = literal(name)
		}
	}
	return Setting{strings.Join(table, "."), key, literal(value)}
}

// literal relies on JSON's strings and booleans being TOML's too.
func literal[T string | bool](value T) string {
	text, _ := json.Marshal(value) // cannot fail for these types
	return string(text)
}

// Edit changes keys in a root's configuration, and keeps its comments and layout.
func Edit(d disk.Disk, root string, settings []Setting) error {
	unlock, err := disk.LockDir(root, editPatience)
	if err != nil {
		return err
	}
	defer unlock()
	before, err := readText(Path(root))
	if err != nil {
		return err
	}
	lines := strings.Split(strings.TrimSuffix(before, "\n"), "\n")
	for _, setting := range settings {
		lines = setting.apply(lines)
	}
	after := strings.Join(lines, "\n") + "\n"
	if _, err := parse(Path(root), after); err != nil {
		return fault.Config.Errorf("the configuration is unchanged, because the change would break it: %w", err)
	}
	if after == before {
		return nil
	}
	return d.WriteFile(Path(root), []byte(after), disk.Private)
}

func (s Setting) apply(lines []string) []string {
	assignment := s.key + " = " + s.value
	table, insertAt := "", -1
	if s.table == "" {
		insertAt = 0
	}
	for i, line := range lines {
		line = strings.TrimSpace(line)
		key, value, assigns := strings.Cut(line, "=")
		switch {
		case strings.HasPrefix(line, "["):
			table, _, _ = strings.Cut(line[1:], "]")
			if table == s.table {
				insertAt = i + 1
			}
		case table != s.table || !assigns || strings.HasPrefix(line, "#"):
		case strings.TrimSpace(key) == s.key:
			if !strings.HasPrefix(strings.TrimSpace(value), s.value) {
				lines[i] = assignment
			}
			return lines
		case !strings.Contains(value, "["): // an array may go on for lines
			insertAt = i + 1
		}
	}
	if insertAt < 0 {
		return append(lines, "", "["+s.table+"]", assignment)
	}
	return slices.Insert(lines, insertAt, assignment)
}
