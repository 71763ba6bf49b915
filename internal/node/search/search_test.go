package search_test

import (
	"testing"
	"time"

	"echonntp/internal/node/search"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
)

func TestEveryPartOfAQueryMustMatch(t *testing.T) {
	n := inprocess.NewNode(t)
	n.Receive(fixture.Message("a", "red apples", "Subj: Old", "From: Ann [mailto:ann@example.org]", "Date: 2020-01-01 23:59:59"))
	n.Receive(fixture.Message("b", "green apples", "Subj: New", "From: Bob", "Date: 2020-01-02 00:00:00"))
	searcher := search.In(n.Reader)
	subjects := func(query search.Query) (found string) {
		for _, headline := range fixture.Must(searcher.Headlines(fixture.Must(searcher.Search(t.Context(), n.Groups(), query)))) {
			found += headline.Subject
		}
		return found
	}
	fixture.Equal(t, subjects(search.Query{Phrases: []string{"APPLE"}}), "NewOld")
	fixture.Equal(t, subjects(search.Query{Phrases: []string{"old", "apple"}}), "Old")
	fixture.Equal(t, subjects(search.Query{Phrases: []string{"old", "green"}}), "")
	fixture.Equal(t, subjects(search.Query{Authors: []string{"ann"}}), "Old")
	fixture.Equal(t, subjects(search.Query{From: ".INVALID"}), "New")
	fixture.Equal(t, subjects(search.Query{Since: time.Date(2020, 1, 2, 0, 0, 0, 0, time.UTC)}), "New")
	fixture.Equal(t, fixture.Must(searcher.IsAuthor("ann@example.org")), true)
	fixture.Equal(t, fixture.Must(searcher.IsAuthor("nn@example.org")), false)
}
