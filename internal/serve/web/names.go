package web

import (
	"slices"
	"sync"

	"golang.org/x/text/unicode/norm"

	"echonntp/store"
)

// namesakes knows which groups share a true name, so that naming one group does not cost a look at every group.
type namesakes struct {
	mu     sync.Mutex
	layout int // the store's, when byName was made
	byName map[string][]store.Folder
}

// of returns the groups that have a group's true name. It returns none if the name is unique.
func (n *namesakes) of(s *store.Store, group store.Folder) []store.Folder {
	n.mu.Lock()
	defer n.mu.Unlock()
	if layout, err := s.Layout(); err == nil && layout != n.layout {
		if groups, err := s.Folders(""); err == nil { // otherwise the old names serve
			n.layout, n.byName = layout, sharedNames(groups)
		}
	}
	return n.byName[norm.NFC.String(group.Group)]
}

func sharedNames(groups []store.Folder) map[string][]store.Folder {
	firsts, shared := map[string]*store.Folder{}, map[string][]store.Folder{}
	for i, group := range groups {
		name := norm.NFC.String(group.Group)
		switch {
		case firsts[name] == nil:
			firsts[name] = &groups[i]
		case shared[name] == nil:
			shared[name] = []store.Folder{*firsts[name], group}
		default:
			shared[name] = append(shared[name], group)
		}
	}
	return shared
}

// nameOf returns a group's true name. It adds the area if the reader may read another group of that name.
func (r *request) nameOf(group store.Folder) string {
	isRival := func(other store.Folder) bool { return other.ID != group.ID && r.reader.mayRead(other) }
	if slices.ContainsFunc(r.namesakes.of(r.Node.Store, group), isRival) {
		return group.Group + " (" + group.Area + ")"
	}
	return group.Group
}

// groupLink is a group as a page names it.
type groupLink struct {
	Newsgroup, Name string
}

func (r *request) linkTo(group store.Folder) groupLink { return groupLink{group.Name, r.nameOf(group)} }
