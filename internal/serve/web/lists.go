package web

import (
	"cmp"
	"html/template"
	"net/url"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/internal/node/config"
	"echonntp/internal/node/search"
	"echonntp/store"
	"echonntp/store/listing"
)

const threadsPerPage = 50

type groupRow struct {
	Name, Description string
	Count             int
	Latest            time.Time
}

func (r *request) frontPage() error {
	groups, err := r.readable()
	if err != nil {
		return err
	}
	if r.query() != "" {
		return r.servePage(r.turns().searches, func() (*page, error) { return r.results(groups) })
	}
	return r.servePage(r.turns().pages, func() (*page, error) {
		view := struct {
			Frame    frame
			Groups   []groupRow
			MayLogIn bool
		}{Frame: r.frame(""), MayLogIn: !r.reader.readsAll && r.takesPasswords()}
		settings, _ := config.LoadGroups(r.Node.Root) // the groups can be read without, and check reports it
		for _, group := range groups {
			row := groupRow{Name: group.Name, Description: settings[group.Name].Description, Count: int(group.Count), Latest: r.latestOf(group)}
			if row.Description == "" && group.Name != group.Area+"."+group.Group {
				row.Description = group.Group
			}
			view.Groups = append(view.Groups, row)
		}
		return render(r, "groups", view)
	})
}

// latestOf returns the latest date among the messages that came last, but not one after its arrival.
func (r *request) latestOf(group store.Folder) time.Time {
	const lookedAt = 4 // the very last may be an old one that was delayed
	latest := int64(0)
	for number := group.High; number >= group.Low && number+lookedAt > group.High && number > 0; number-- {
		if entry, err := r.Node.Store.Entry(group.ID, number); err == nil {
			latest = max(latest, min(r.headline(group, entry).Date.Unix(), entry.Arrived))
		}
	}
	return time.Unix(cmp.Or(latest, group.Created.Unix()), 0)
}

// headline is empty for a message that has just gone.
func (r *request) headline(group store.Folder, entry listing.Entry) search.Headline {
	line, _ := r.Node.Store.Overview(group.ID, entry.Number)
	return search.HeadlineOf(group, line)
}

type threadRow struct {
	First, Last search.Headline
	Count       int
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
		Threads           []threadRow
		Pager             pager
	}{
		Frame: r.frame(r.group.Name), Name: r.group.Group, Description: settings[r.group.Name].Description,
		Post: r.mailto(nil), ThreadCount: len(t.active),
	}
	view.Pager, err = r.pager(len(t.active), threadsPerPage, 0)
	if err != nil {
		return nil, err
	}
	for _, a := range t.active[view.Pager.from:view.Pager.to] {
		first := r.headline(r.group, t.list.At(int(t.forest.FirstMessage(a.root))))
		view.Threads = append(view.Threads, threadRow{first, r.headline(r.group, t.list.At(int(a.last))), int(a.count)})
	}
	return render(r, "threads", view)
}

// mailto returns the address that posts to the group, with some header fields (RFC 6068).
func (r *request) mailto(fields url.Values) template.URL {
	target := url.URL{Scheme: "mailto", Opaque: convert.PostingAddress(r.group.Name), RawQuery: strings.ReplaceAll(fields.Encode(), "+", "%20")}
	return template.URL(target.String())
}
