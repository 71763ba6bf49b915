package reading

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"echonntp/internal/mail/wildmat"
	"echonntp/internal/node/config"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// Selection is the groups that an owner's wildmat selects. Selecting a group opens it to anyone or
// expires its messages, so a group that the wildmat seems to select only by a slip is left out.
type Selection []selector

// selector is one pattern of a wildmat.
type selector struct {
	written  string
	name     string // without any sign of exclusion, even a misplaced sign
	pattern  wildmat.Pattern
	excludes bool
	// isIdle marks a pattern that looks like an exclusion, but excludes no group.
	isIdle bool
}

// NewSelection reads a wildmat beside the node's groups. A malformed wildmat selects nothing.
func NewSelection(text string, groups []store.Folder) Selection {
	var selection Selection
	for _, written := range config.Patterns(text) {
		body, excludes := strings.CutPrefix(written, "!")
		pattern, err := wildmat.CompileOne(body)
		if err != nil {
			return nil
		}
		name := strings.TrimLeft(strings.ReplaceAll(body, "!", ""), "-^~")
		s := selector{written: written, name: name, pattern: pattern, excludes: excludes}
		hasWrongSign := s.name != body
		s.isIdle = (excludes || hasWrongSign) && !slices.ContainsFunc(groups, func(group store.Folder) bool { return s.matches(group.Name) })
		selection = append(selection, s)
	}
	return selection
}

// CheckExclusions refuses a wildmat that seems to select a group by a slip.
func CheckExclusions(text string, groups []store.Folder) error {
	return cmp.Or(NewSelection(text, groups).Slips(groups)...)
}

// Has reports whether a group is selected, and not by a slip.
func (s Selection) Has(group store.Folder) bool {
	isMatched, slip := s.judge(group)
	return isMatched && slip == nil
}

// Slips explains each group that is left out because of a slip.
func (s Selection) Slips(groups []store.Folder) (slips []error) {
	for _, group := range groups {
		if _, slip := s.judge(group); slip != nil {
			slips = append(slips, slip)
		}
	}
	return slips
}

func (s Selection) judge(group store.Folder) (isMatched bool, slip error) {
	decider := selector{excludes: true}
	for _, candidate := range s {
		if candidate.matches(group.Name) {
			decider = candidate // the last match decides (RFC 3977 section 4.2)
		}
	}
	if decider.excludes {
		return false, nil
	}
	for _, other := range s {
		switch {
		case other.excludes && other.matches(group.Name) && !decider.isNarrowerThan(other):
			return true, fault.Input.Errorf("%q comes after %q and undoes it, so %s is not spared; put the exclusion last", decider.written, other.written, group.Name)
		case other.isIdle && decider.name != group.Name && other.seemsMeantFor(group):
			return true, fault.Input.Errorf("%q matches no newsgroup, so %s is not spared; write !%[2]s", other.written, group.Name)
		}
	}
	return true, nil
}

func (s selector) matches(name string) bool { return s.pattern.Match([]byte(name)) }

// isNarrowerThan tells an exception, as in "*,!local.*,local.open", from patterns in the wrong order.
func (s selector) isNarrowerThan(other selector) bool {
	return other.matches(s.name) && !s.matches(other.name)
}

// seemsMeantFor reports whether the pattern is another name of the group, the start of its name, or its name mistyped.
func (s selector) seemsMeantFor(group store.Folder) bool {
	pattern, err := wildmat.CompileOne(s.name)
	if err != nil {
		return false
	}
	unhashed := group.Name
	if at := strings.LastIndexByte(unhashed, '+'); at > strings.LastIndexByte(unhashed, '.') {
		unhashed = unhashed[:at]
	}
	trueName := strings.ToLower(group.Group)
	for _, name := range []string{group.Name, unhashed, trueName, strings.ToLower(group.Title), group.Area + "." + trueName} {
		typed := s.name
		if start, isOpenEnded := strings.CutSuffix(typed, "*"); isOpenEnded {
			typed = strings.TrimSuffix(start, ".")
		}
		if pattern.Match([]byte(name)) || isMistyped(typed, name) || startsWithWord(name, typed) {
			return true
		}
		if typed != s.name && isMistyped(typed, name[:min(len(name), len(typed))]) {
			return true
		}
	}
	return !strings.Contains(s.name, "*") && lastPart(s.name) == lastPart(unhashed) // in the wrong area
}

// isMistyped allows a short name fewer wrong letters than a long name. Numbered names differ on purpose.
func isMistyped(typed, name string) bool {
	if typed != name && strings.TrimRight(typed, "0123456789") == strings.TrimRight(name, "0123456789") {
		return false
	}
	allowed := min((len(lastPart(name))+1)/3, 2)
	return IsSlipOf(typed, name) || distance(typed, name) <= allowed
}

func startsWithWord(name, word string) bool {
	rest, found := strings.CutPrefix(name, word)
	return found && rest != "" && strings.ContainsAny(rest[:1], ".-_+ ")
}

func lastPart(name string) string { return strings.TrimPrefix(path.Ext("."+name), ".") }
