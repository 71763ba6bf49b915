// Package reading finds a root's groups and opens their messages. It changes no message,
// so it also serves other users of the machine, who cannot open the node.
package reading

import (
	"cmp"
	"io"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"echonntp/convert"
	"echonntp/internal/mail/column"
	"echonntp/internal/node/config"
	"echonntp/internal/sys/budget"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
	"echonntp/store/listing"
)

// Shelf is the part of a store that reading the groups needs.
type Shelf interface {
	Folders(account string) ([]store.Folder, error)
	FolderByID(id uint32) (store.Folder, error)
	Dir(store.Folder) string
	Notes(space string) (map[string]string, error)
	Refresh(store.Folder) error
	List(store.Folder, store.Viewer) (*listing.List, error)
	Entry(folder, number uint32) (listing.Entry, error)
	Find(messageID string) ([]store.Location, error)
	OpenMessage(store.Folder, listing.Entry) (store.File, error)
	Overview(folder, number uint32) ([]byte, error)
	Overviews(store.Folder, *listing.List) *store.Cursor
	Derived(folder store.Folder, list *listing.List, column string, derive func(*io.SectionReader) ([]byte, error)) *store.Cursor
	Narrow(folder store.Folder, list *listing.List, name string, needles [][]byte) *listing.List
}

// Reader reads a root's groups. A node has a Reader, and other users of the machine get only a Reader.
type Reader struct {
	Root    string
	Shelf   Shelf
	Columns column.Set

	consulted *budget.Budget // for Consult
}

// New returns a reader of the groups on a shelf.
func New(root string, shelf Shelf) *Reader {
	return &Reader{Root: root, Shelf: shelf, consulted: budget.New(TextBudget)}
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
	config.GroupSettings
}

// Groups describes every group.
func (r *Reader) Groups() ([]Group, error) {
	folders, foldersErr := r.FreshGroups()
	settings, err := config.LoadGroups(r.Root)
	groups := make([]Group, len(folders))
	for i, f := range folders {
		groups[i] = Group{f.Name, f.Area, f.Group, f.Title, convert.PostingAddress(f.Name), r.Shelf.Dir(f), f.Count, settings[f.Name]}
	}
	return groups, cmp.Or(foldersErr, err)
}

// FreshGroups returns the groups, after catching up with what other programs did while nothing watched.
func (r *Reader) FreshGroups() ([]store.Folder, error) {
	folders, err := r.Shelf.Folders("")
	for _, folder := range folders {
		// On a full disk the counts may lag, but the owner must be able to look and to expire.
		if refreshErr := r.Shelf.Refresh(folder); !disk.IsFull(refreshErr) {
			err = cmp.Or(err, refreshErr)
		}
	}
	if err != nil {
		return nil, err
	}
	return r.Shelf.Folders("")
}

// FindGroup returns a group by its newsgroup name, or else by its IMAP folder or its true name.
func (r *Reader) FindGroup(name string) (store.Folder, error) {
	groups, err := r.groupsCalled(name)
	switch {
	case err != nil:
		return store.Folder{}, err
	case len(groups) == 0:
		return store.Folder{}, r.NoSuchGroup(name)
	case len(groups) > 1:
		return store.Folder{}, fault.Input.Errorf("%.80q is the name of several groups; give one of %s", name, strings.Join(NamesOf(groups), ", "))
	}
	return groups[0], nil
}

func (r *Reader) groupsCalled(name string) ([]store.Folder, error) {
	groups, err := r.Shelf.Folders("")
	alike := func(other string) bool { return strings.EqualFold(norm.NFC.String(name), norm.NFC.String(other)) }
	for _, isCalled := range []func(store.Folder) bool{
		func(g store.Folder) bool { return g.Name == strings.ToLower(name) },
		func(g store.Folder) bool { return g.Title == name || g.Group == name },
		func(g store.Folder) bool { return alike(g.Title) || alike(g.Group) },
	} {
		if found := slices.DeleteFunc(slices.Clone(groups), func(g store.Folder) bool { return !isCalled(g) }); len(found) > 0 {
			return found, err
		}
	}
	return nil, err
}

// GroupPattern returns a wildmat as it is, and any name of a group as its newsgroup name.
func (r *Reader) GroupPattern(text string) (string, error) {
	if groups, err := r.groupsCalled(text); err != nil || len(groups) == 0 || strings.Contains(text, "*") {
		return text, err
	}
	group, err := r.FindGroup(text)
	return group.Name, err
}

// GroupsMatching returns the groups that a GroupPattern matches, or all if it is empty.
func (r *Reader) GroupsMatching(text string) ([]store.Folder, error) {
	text, err := r.GroupPattern(text)
	if err != nil {
		return nil, err
	}
	pattern, err := config.Expire{Groups: text}.Pattern()
	if err != nil {
		return nil, fault.Usage.Errorf("%w", err)
	}
	groups, err := r.FreshGroups()
	if err == nil {
		err = CheckExclusions(text, groups)
	}
	groups = slices.DeleteFunc(groups, func(g store.Folder) bool { return !pattern.Match(g.Name) })
	if err == nil && len(groups) == 0 && text != "" {
		return nil, fault.Input.Errorf(`no newsgroup matches %q; "echonntp group list" shows them`, text)
	}
	return groups, err
}

// NamesOf returns the newsgroup names of groups.
func NamesOf(groups []store.Folder) []string {
	names := make([]string, len(groups))
	for i, group := range groups {
		names[i] = group.Name
	}
	return names
}

// Column returns a cursor on one of Columns.
func (r *Reader) Column(group store.Folder, list *listing.List, c column.Column) *store.Cursor {
	return r.Shelf.Derived(group, list, c.Name, c.Derive)
}
