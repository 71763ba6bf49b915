package web

import (
	"cmp"
	"html/template"
	"net/url"
	"slices"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/internal/node/config"
	"echonntp/internal/node/search"
	"echonntp/store"
	"echonntp/store/listing"
)

const (
	threadsPerPage = 50
	groupsPerPage  = 200
	// groupsInFront is how many groups the front page lists. It links to the list of all.
	groupsInFront = 30
)

type groupRow struct {
	groupLink
	Description string
	Count       int
	Latest      time.Time
}

func (r *request) frontPage() error {
	groups, err := r.readable()
	switch {
	case err != nil:
		return err
	case r.query() != "":
		return r.servePage(r.turns().searches, func() (*page, error) { return r.results(groups) })
	case r.URL.Query().Has("groups"):
		return r.servePage(r.turns().pages, func() (*page, error) { return r.groupsPage(groups) })
	}
	return r.servePage(r.turns().pages, func() (*page, error) { return r.latestPage(groups) })
}

func (r *request) latestPage(groups []store.Folder) (*page, error) {
	digests, err := r.digestsOf(groups)
	if err != nil {
		return nil, err
	}
	latest, err := r.latestThreadsOf(digests)
	if err != nil {
		return nil, err
	}
	view := struct {
		Frame      frame
		Threads    []threadRow
		Groups     []groupRow
		GroupCount int
		MayLogIn   bool
	}{
		Frame: r.frame(""), Threads: r.threadRows(latest), Groups: r.groupRows(digests[:min(len(digests), groupsInFront)]),
		GroupCount: len(groups), MayLogIn: !r.reader.readsAll && r.takesPasswords(),
	}
	return render(r, "latest", view)
}

func (r *request) groupsPage(groups []store.Folder) (*page, error) {
	pager, err := r.pager(len(groups), groupsPerPage, 0)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(groups, byTrueName)
	digests, err := r.digestsOf(groups[pager.from:pager.to])
	if err != nil {
		return nil, err
	}
	return render(r, "groups", map[string]any{"Frame": r.frame("Groups"), "Groups": r.groupRows(digests), "Pager": pager})
}

func byTrueName(a, b store.Folder) int {
	return cmp.Or(strings.Compare(strings.ToLower(a.Group), strings.ToLower(b.Group)), strings.Compare(a.Name, b.Name))
}

// groupRows describes groups in order of their names.
func (r *request) groupRows(digests []*digest) (rows []groupRow) {
	settings, _ := config.LoadGroups(r.Node.Root) // the groups can be read without, and check reports it
	for _, d := range slices.SortedFunc(slices.Values(digests), func(a, b *digest) int { return byTrueName(a.group, b.group) }) {
		rows = append(rows, groupRow{
			groupLink: r.linkTo(d.group), Description: settings[d.group.Name].Description, Count: int(d.group.Count), Latest: d.latestDate(r),
		})
	}
	return rows
}

// headline is empty for a message that has just gone.
func (r *request) headline(group store.Folder, entry listing.Entry) search.Headline {
	line, _ := r.Node.Store.Overview(group.ID, entry.Number)
	return search.HeadlineOf(group, line)
}

// threadRow is a thread on the front page or on a group's page.
type threadRow struct {
	First, Last search.Headline
	Count       int
	Path        string     // leads from the page to the thread's group
	Group       *groupLink // nil on the group's own page
	Unread      unreadLink
}

func (r *request) threadRows(summaries []threadSummary) (rows []threadRow) {
	for _, summary := range summaries {
		row := threadRow{First: r.headline(*summary.group, summary.first), Count: len(summary.numbers), Path: "./"}
		row.Last = row.First
		if summary.last != summary.first {
			row.Last = r.headline(*summary.group, summary.last)
		}
		if summary.group.ID != r.group.ID {
			row.Path, row.Group = "./"+summary.group.Name+"/", new(r.linkTo(*summary.group))
		}
		rows = append(rows, row)
	}
	r.markRows(rows, summaries)
	return rows
}

func (r *request) groupPage() error {
	if r.query() != "" {
		return r.servePage(r.turns().searches, func() (*page, error) { return r.results([]store.Folder{r.group}) })
	}
	return r.servePage(r.turns().pages, r.threadsPage)
}

func (r *request) threadsPage() (*page, error) {
	t, err := r.threadsOfGroup()
	if err != nil {
		return nil, err
	}
	settings, _ := config.LoadGroups(r.Node.Root) // as on the front page
	view := struct {
		Frame             frame
		Name, Description string
		Post              template.URL
		ThreadCount       int
		UnreadCount       int
		Through           uint32 // the last number that "Mark all as read" covers
		Threads           []threadRow
		Pager             pager
	}{
		Frame: r.frame(r.nameOf(r.group)), Name: r.nameOf(r.group), Description: settings[r.group.Name].Description,
		Post: r.mailto(nil), ThreadCount: len(t.active),
	}
	view.Pager, err = r.pager(len(t.active), threadsPerPage, 0)
	if err != nil {
		return nil, err
	}
	view.Threads = r.threadRows(t.summaries(&r.group, t.active[view.Pager.from:view.Pager.to]))
	view.UnreadCount, view.Through = r.unreadIn(r.group).count, r.unreadIn(r.group).last
	return render(r, "threads", view)
}

// mailto returns the address that posts to the group, with some header fields (RFC 6068).
func (r *request) mailto(fields url.Values) template.URL {
	target := url.URL{Scheme: "mailto", Opaque: convert.PostingAddress(r.group.Name), RawQuery: strings.ReplaceAll(fields.Encode(), "+", "%20")}
	return template.URL(target.String())
}
