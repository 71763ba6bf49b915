package web

import (
	"encoding/xml"
	"net/url"
	"time"

	"echonntp/convert"
	"echonntp/store"
)

const feedEntries = 30

// The elements of an Atom feed (RFC 4287).
type (
	atomFeed struct {
		XMLName xml.Name    `xml:"http://www.w3.org/2005/Atom feed"`
		ID      string      `xml:"id"`
		Title   string      `xml:"title"`
		Updated time.Time   `xml:"updated"`
		Links   []atomLink  `xml:"link"`
		Entries []atomEntry `xml:"entry"`
	}
	atomLink struct {
		Rel  string `xml:"rel,attr"`
		Href string `xml:"href,attr"`
	}
	atomEntry struct {
		ID        string      `xml:"id"`
		Title     string      `xml:"title"`
		Published time.Time   `xml:"published"`
		Updated   time.Time   `xml:"updated"`
		Author    string      `xml:"author>name"`
		Link      atomLink    `xml:"link"`
		Content   atomContent `xml:"content"`
	}
	atomContent struct {
		Type string `xml:"type,attr"`
		Base string `xml:"xml:base,attr"`
		HTML string `xml:",chardata"`
	}
)

// feed has the messages that came last.
func (r *request) feed() (*page, error) {
	list, err := r.Node.Store.List(r.group, store.Viewer{})
	if err != nil {
		return nil, err
	}
	base := r.groupURL()
	feed := atomFeed{
		ID: "news:" + r.group.Name, Title: r.group.Name, Updated: r.group.Created.UTC(), Links: []atomLink{{"self", base + "new.atom"}, {"alternate", base}},
	}
	allowance := newPageAllowance()
	for position := list.Len() - 1; position >= max(0, list.Len()-feedEntries); position-- {
		entry := list.At(position)
		arrived := time.Unix(entry.Arrived, 0).UTC()
		m, err := r.read(entry, allowance)
		if err != nil {
			return nil, err
		}
		text, err := render(r, "gemtext", m.Blocks)
		if err != nil {
			return nil, err
		}
		address := base + m.MsgID + "/"
		feed.Entries = append(feed.Entries, atomEntry{
			"news:" + m.MsgID + "@" + convert.Domain, m.Subject, m.Date, arrived, m.Author, atomLink{"alternate", address}, atomContent{"html", address, string(text.content)},
		})
		feed.Updated = feed.Entries[0].Updated
	}
	content, err := xml.Marshal(feed)
	return &page{"application/atom+xml; charset=utf-8", append([]byte(xml.Header), content...)}, err
}

// groupURL is absolute where that can be known, since some feed readers need it. Behind a proxy the path is not.
func (r *request) groupURL() string {
	if r.isProxied() {
		return "./"
	}
	own := url.URL{Scheme: "http", Host: r.Host, Path: "/" + r.group.Name + "/"}
	if r.TLS != nil {
		own.Scheme = "https"
	}
	return own.String()
}
