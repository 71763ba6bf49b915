package web

import (
	"crypto/sha256"
	"encoding/xml"
	"fmt"
	"net/url"
	"slices"
	"time"

	"echonntp/convert"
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
		ID        string       `xml:"id"`
		Title     string       `xml:"title"`
		Published time.Time    `xml:"published"`
		Updated   time.Time    `xml:"updated"`
		Author    string       `xml:"author>name"`
		Category  atomCategory `xml:"category"`
		Link      atomLink     `xml:"link"`
		Content   atomContent  `xml:"content"`
	}
	atomCategory struct {
		Term  string `xml:"term,attr"`
		Label string `xml:"label,attr"`
	}
	atomContent struct {
		Type string `xml:"type,attr"`
		Base string `xml:"xml:base,attr"`
		HTML string `xml:",chardata"`
	}
)

// feed has the messages that came last to the group.
func (r *request) feed() (*page, error) {
	last, err := r.lastArrivalsIn(&r.group)
	if err != nil {
		return nil, err
	}
	base := r.frontURL() + r.group.Name + "/"
	return r.feedOf(last, atomFeed{
		ID: "news:" + r.group.Name, Title: r.nameOf(r.group), Updated: r.group.Created.UTC(), Links: []atomLink{{"self", base + "new.atom"}, {"alternate", base}},
	})
}

// frontFeed has the messages that came last to any group that the request may read.
func (r *request) frontFeed() (*page, error) {
	last, err := r.lastArrivals()
	if err != nil {
		return nil, err
	}
	// The ID is the same under every address of the forum, and does not give the node's ID away.
	id := fmt.Sprintf("tag:%s,2026:%.16x", convert.Domain, sha256.Sum256([]byte(r.Node.Config().NodeID)))
	return r.feedOf(last, atomFeed{
		ID: id, Title: r.frame("").Site, Updated: time.Unix(0, 0).UTC(), Links: []atomLink{{"self", r.frontURL() + "new.atom"}, {"alternate", r.frontURL()}},
	})
}

// feedOf gives a feed its entries.
func (r *request) feedOf(arrivals []arrival, feed atomFeed) (*page, error) {
	allowance := newPageAllowance()
	for _, at := range arrivals {
		entry, err := r.feedEntry(at, allowance)
		if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(feed.Entries, func(other atomEntry) bool { return other.ID == entry.ID }) { // two areas may carry one message
			feed.Entries = append(feed.Entries, entry)
		}
		feed.Updated = feed.Entries[0].Updated
	}
	content, err := xml.Marshal(feed)
	return &page{"application/atom+xml; charset=utf-8", append([]byte(xml.Header), content...)}, err
}

func (r *request) feedEntry(at arrival, allowance *pageAllowance) (atomEntry, error) {
	inGroup := *r
	inGroup.group = *at.group
	m, err := inGroup.read(at.entry, allowance)
	if err != nil {
		return atomEntry{}, err
	}
	text, err := render(r, "gemtext", m.Blocks)
	address := r.frontURL() + at.group.Name + "/" + m.MsgID + "/"
	return atomEntry{
		ID: "news:" + m.MsgID + "@" + convert.Domain, Title: m.Subject, Published: m.Date, Updated: time.Unix(at.entry.Arrived, 0).UTC(), Author: m.Author,
		Category: atomCategory{at.group.Name, r.nameOf(*at.group)}, Link: atomLink{"alternate", address}, Content: atomContent{"html", address, string(text.content)},
	}, err
}

// frontURL returns the front page's address. It is absolute where that can be known, since some feed readers need it.
// Behind a proxy only web.url can tell the path.
func (r *request) frontURL() string {
	switch {
	case r.Node.Config().Web.URL != "":
		return r.Node.Config().Web.FrontPage().String()
	case r.isProxied():
		return r.frame("").Root
	}
	own := url.URL{Scheme: "http", Host: r.Host, Path: "/"}
	if r.TLS != nil {
		own.Scheme = "https"
	}
	return own.String()
}
