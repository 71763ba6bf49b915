package web

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const htmlType = "text/html; charset=utf-8"

// page is a response that is made whole before it is sent, so that a slow client holds no turn.
type page struct {
	mediaType string
	content   []byte
}

// frame is what every page shows around its content.
type frame struct {
	Site, Title  string
	Root         string // the relative path of the front page
	Group, Query string
	GroupName    string // the true name of Group, which is a newsgroup
	Visitor      visitor
}

func (r *request) frame(title string) frame {
	return frame{
		Site: cmp.Or(r.Node.Config().Web.Title, "Echomail"), Title: title, Root: cmp.Or(strings.Repeat("../", len(r.path)-1), "./"),
		Group: r.group.Name, GroupName: r.nameOf(r.group), Query: r.query(), Visitor: r.visitor(),
	}
}

func render[View any](r *request, name string, view View) (*page, error) {
	var out bytes.Buffer
	err := r.templates.ExecuteTemplate(&out, name, view)
	return &page{htmlType, out.Bytes()}, err
}

func (r *request) send(mediaType string, content []byte) {
	r.w.hold(cap(content))
	r.serve(mediaType, fmt.Sprintf("%.16x", sha256.Sum256(content)), bytes.NewReader(content))
}

// serve answers conditional requests and ranges.
func (r *request) serve(mediaType, version string, content io.ReadSeeker) {
	r.w.Header().Set("Content-Type", mediaType)
	r.w.Header().Set("ETag", `"`+version+`"`)
	size, _ := content.Seek(0, io.SeekEnd) // ServeContent seeks again, and reports a failure
	mendRange(r.Request, size)
	http.ServeContent(r.w, r.Request, "", time.Time{}, content)
}

// pager is one page of a long list.
type pager struct {
	Number, Count  int
	Previous, Next string
	from, to       int
}

// pager returns the page that the request asks for, or else the one with an item.
func (r *request) pager(items, perPage, item int) (pager, error) {
	p := pager{Number: item/perPage + 1, Count: max(1, (items+perPage-1)/perPage)}
	if asked := r.URL.Query().Get("page"); asked != "" {
		p.Number, _ = strconv.Atoi(asked) // which gives no page if it is no number
	}
	if p.Number < 1 || p.Number > p.Count {
		return p, refusal{http.StatusNotFound, fmt.Sprintf("There is no such page. The last is %d.", p.Count)}
	}
	link := func(number int) string {
		values := url.Values{"page": {strconv.Itoa(number)}}
		if r.URL.Query().Has("groups") {
			values.Set("groups", "")
		}
		if r.query() != "" {
			values.Set("q", r.query())
		}
		return "?" + values.Encode()
	}
	if p.Number > 1 {
		p.Previous = link(p.Number - 1)
	}
	if p.Number < p.Count {
		p.Next = link(p.Number + 1)
	}
	p.from, p.to = (p.Number-1)*perPage, min(p.Number*perPage, items)
	return p, nil
}
