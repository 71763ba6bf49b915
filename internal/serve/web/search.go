package web

import (
	"fmt"
	"io"
	"net/http"
	"strings"

	"echonntp/convert"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node/search"
	"echonntp/store"
)

const (
	resultsPerPage = 25
	maxQuery       = 500
	maxPhrases     = 10
)

func (r *request) query() string { return strings.TrimSpace(mailtext.OneLine(r.URL.Query().Get("q"))) }

type result struct {
	search.Headline
	Line  snippet
	Count int // of the messages that the row stands for
	Group groupLink
}

func (r *request) results(groups []store.Folder) (*page, error) {
	query := search.ParseQuery(r.query())
	if terms := len(query.Phrases) + len(query.Authors); terms == 0 || terms > maxPhrases || len(r.query()) > maxQuery {
		return nil, refusal{http.StatusBadRequest, fmt.Sprintf("Search for 1 to %d words or phrases, of %d bytes in all.", maxPhrases, maxQuery)}
	}
	hits, err := search.In(r.Node.Reader).Search(r.Context(), groups, query)
	if err != nil {
		return nil, err
	}
	total := len(hits)
	hits, err = search.In(r.Node.Reader).ByThread(r.Context(), hits)
	if err != nil {
		return nil, err
	}
	view := struct {
		Frame   frame
		Total   int
		Results []result
		Pager   pager
	}{Frame: r.frame(r.query()), Total: total}
	view.Pager, err = r.pager(len(hits), resultsPerPage, 0)
	if err != nil {
		return nil, err
	}
	allowance := newPageAllowance()
	for _, hit := range hits[view.Pager.from:view.Pager.to] {
		if err := r.Context().Err(); err != nil {
			return nil, err
		}
		found := result{Headline: r.headline(*hit.Group, hit.Entry), Count: 1 + hit.Others, Group: r.linkTo(*hit.Group)}
		_ = r.Node.Reader.WithEntry(*hit.Group, hit.Entry, func(mail *io.SectionReader) error { // a text that is not read has no snippet
			return r.withText(mail, allowance, func(stored *convert.Stored) error {
				found.Line = snippetOf(stored.Message.Text, query.Phrases)
				return nil
			})
		})
		view.Results = append(view.Results, found)
	}
	return render(r, "results", view)
}
