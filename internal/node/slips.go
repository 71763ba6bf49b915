package node

import (
	"path"
	"slices"
	"strings"

	"echonntp/internal/mail/wildmat"
	"echonntp/internal/node/config"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// IsSlipOf reports whether two names differ in one place, by up to two letters.
// Short names and numbered ones do so on purpose.
func IsSlipOf(name, other string) bool {
	const shortest = 4
	if max(len(path.Ext(name)), len(path.Ext(other))) <= shortest && path.Ext(name) != path.Ext(other) {
		return false
	}
	for name != "" && other != "" && name[0] == other[0] {
		name, other = name[1:], other[1:]
	}
	for name != "" && other != "" && name[len(name)-1] == other[len(other)-1] {
		name, other = name[:len(name)-1], other[:len(other)-1]
	}
	differing := name + other
	return differing != "" && len(name) <= 2 && len(other) <= 2 && strings.Trim(differing, "0123456789") != ""
}

// CheckExclusions refuses a rule with a "!" that spares no group, but looks meant for one that the rule selects.
func CheckExclusions(rule config.Expire, groups []store.Folder) error {
	selects, err := rule.Pattern()
	if err != nil {
		return fault.Usage.Errorf("%w", err)
	}
	for _, text := range rule.Patterns() {
		name, excludes := strings.CutPrefix(text, "!")
		spares, err := wildmat.Compile(name)
		if !excludes || err != nil || slices.ContainsFunc(groups, func(group store.Folder) bool { return spares.Match(group.Name) }) {
			continue
		}
		for _, group := range groups {
			isMeant := spares.Match(strings.ToLower(group.Group)) || spares.Match(strings.ToLower(group.Title)) || IsSlipOf(name, group.Name)
			if isMeant && selects.Match(group.Name) {
				return fault.Input.Errorf("%q matches no newsgroup, so %s is not spared; write !%[2]s", text, group.Name)
			}
		}
	}
	return nil
}
