package search_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"echonntp/internal/node/search"
	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
)

func describe(query search.Query) string { return fmt.Sprintf("%q %q", query.Phrases, query.Authors) }

func TestQueriesAreRead(t *testing.T) {
	for text, want := range map[string]string{
		"a\u00a0b “c d” „e f“":         `["a" "b" "c d" "e f"] []`,
		`From:ann from:“Bo Lee” x`:     `["x"] ["ann" "Bo Lee"]`,
		`"from:ann" wherefrom:x from:`: `["from:ann" "wherefrom:x" "from:"] []`,
		`From: ann x`:                  `["x"] ["ann"]`,
		`"" "open end`:                 `["open" "end"] []`,
	} {
		fixture.Equal(t, describe(search.ParseQuery(text)), want)
	}
	for arguments, want := range map[string]string{
		"a b|from:Bo Lee|from:":    `["a b" "from:"] ["Bo Lee"]`,
		`From: Bo|from: Bo|FROM:<`: `["From: Bo" "from: Bo" "FROM:<"] []`,
		`"a"|“b|c”`:                `["\"a\"" "“b" "c”"] []`,
	} {
		fixture.Equal(t, describe(search.QueryOf(strings.Split(arguments, "|"))), want)
	}
}

func TestWhatAQueryFinds(t *testing.T) {
	n := inprocess.NewNode(t)
	const text = "It’s a “fine”\nday,\u00a0 isn't\tit?\n> wrapped in\n> a quote\n"
	n.Receive(fixture.Message("a", text, "Subj: Short", "From: Pat O’Brien [mailto:pob@example.org]", "Date: 2020-01-01 00:00:00"))
	n.Receive(fixture.Message("a", strings.Repeat("Filler.\n", 9000)+text, "Subj: Long", "From: Val", "Date: 2020-01-02 00:00:00"))
	beans := fixture.Message("a", "One\n", "Subj: Beans", "From: Ann", "Date: 2020-01-03 00:00:00")
	n.Receive(beans)
	n.Receive(fixture.Message("a", "Two beans\n", "Subj: Re: Beans", "From: Bob", "ReplyTo: "+fixture.MsgID(beans), "Date: 2020-01-04 00:00:00"))
	n.Receive(fixture.Message("a", "Three\n", "Subj: More beans", "From: Bob", "Date: 2020-01-05 00:00:00"))
	searcher := search.In(n.Reader)
	for query, want := range map[string]string{
		"it's|isn’t": "Long Short", `a "fine" day, isn't it`: "Long Short", "in a  quote": "Long Short", "> a quote": "Long Short",
		"fine day": "", "itsa": "", "o'brien": "Short", "from:pat o'brien": "Short", "from:pob": "Short", "pob@example.org": "Short",
		"example": "", "val": "Long", "from:val": "Long", "from:val|from:pat": "", "from:filler": "",
		"beans": "More beans Beans+1", "beans|two": "Re: Beans", "from:bob": "More beans Re: Beans",
	} {
		hits := fixture.Must(searcher.Search(t.Context(), n.Groups(), search.QueryOf(strings.Split(query, "|"))))
		hits = fixture.Must(searcher.ByThread(t.Context(), hits))
		var found []string
		for i, headline := range fixture.Must(searcher.Headlines(hits)) {
			found = append(found, strings.TrimSuffix(fmt.Sprint(headline.Subject, "+", hits[i].Others), "+0"))
		}
		fixture.Equal(t, query+": "+strings.Join(found, " "), query+": "+want)
	}
}

func TestCostOfFolding(t *testing.T) {
	cost.Check(t, cost.Format{Tokens: []string{"a", " ", "\n> ", "’", "“", "\xff"}, Prepare: cost.Reading(func(input string, out io.Writer) {
		_, _ = out.Write(search.Fold(input))
	})})
}
