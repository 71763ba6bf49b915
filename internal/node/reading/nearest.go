package reading

import (
	"fmt"
	"slices"
	"strings"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

const (
	// maxCompared is past the length of any newsgroup's name, and bounds the cost of comparing.
	maxCompared    = 80
	maxSuggestions = 3
)

// NoSuchGroup returns the error for an unknown group, which says how to make the group.
func NoSuchGroup(name string) error { return noSuchGroup(name, nil) }

// NoSuchGroup returns the error for an unknown group, which suggests the groups with the nearest names.
func (r *Reader) NoSuchGroup(name string) error {
	groups, _ := r.Shelf.Folders("") // the error holds without a suggestion
	return noSuchGroup(name, Nearest(name, groups, func(group store.Folder) []string { return append(shortNames(group), group.Name) }))
}

func noSuchGroup(name string, nearest []store.Folder) error {
	cure := "check its name in the list of groups"
	if len(nearest) > 0 {
		cure = fmt.Sprintf("did you mean %s?", strings.Join(NamesOf(nearest), " or "))
	}
	return fault.WithShellAdvice(fault.Input.Errorf("there is no group %.80q; %s", name, cure),
		`choose one that "echonntp group list" shows, or make it with "echonntp group add AREA GROUP"`)
}

// GroupsShortFor returns the groups that a name may stand for: a group's true name, its IMAP
// folder, or its newsgroup name without the area or without the hash.
func (r *Reader) GroupsShortFor(name string) ([]store.Folder, error) {
	if groups, err := r.groupsCalled(name); err != nil || len(groups) > 0 {
		return groups, err
	}
	groups, err := r.Shelf.Folders("")
	name = strings.ToLower(name)
	return slices.DeleteFunc(slices.Clone(groups), func(group store.Folder) bool { return !slices.Contains(shortNames(group), name) }), err
}

func shortNames(group store.Folder) []string {
	withoutArea, found := strings.CutPrefix(group.Name, group.Area+".")
	if !found { // the area's name has become a slug, which has no dot
		_, withoutArea, _ = strings.Cut(group.Name, ".")
	}
	slug, hash, _ := strings.Cut(withoutArea, "+")
	return []string{withoutArea, slug, strings.TrimSuffix(group.Name, "+"+hash)}
}

// Nearest returns the few candidates whose names are nearest to a mistyped name. It returns none if no name is near.
// A name that is right after its first dot counts as near, since that is a group in the wrong area.
func Nearest[T any](typed string, candidates []T, namesOf func(T) []string) (nearest []T) {
	typed = strings.ToLower(mailtext.Truncate(typed, maxCompared))
	_, afterDot, _ := strings.Cut(typed, ".")
	allowed := min((len(lastPart(typed))+2)/3, 3)
	least := allowed
	for _, candidate := range candidates {
		slips := allowed + 1
		for _, name := range namesOf(candidate) {
			if name == afterDot || len(typed) > 3 && strings.HasPrefix(name, typed) {
				slips = min(slips, allowed)
			}
			if max(len(name)-len(typed), len(typed)-len(name)) <= allowed {
				slips = min(slips, distance(typed, name))
			}
		}
		if slips < least {
			least, nearest = slips, nil
		}
		if slips == least && len(nearest) < maxSuggestions {
			nearest = append(nearest, candidate)
		}
	}
	return nearest
}
