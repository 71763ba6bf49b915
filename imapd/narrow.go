package imapd

import (
	"slices"
	"strings"

	"github.com/emersion/go-imap/v2"

	"echonntp/imapd/internal/front"
	"echonntp/internal/mail/column"
	"echonntp/store/listing"
)

// narrower asks a mailbox's word index which messages a search has to test.
type narrower struct {
	index    WordIndex // nil if the mailbox has none
	name     string
	messages *listing.List
	byText   map[string]*listing.List
}

func newNarrower(s *session, messages *listing.List) narrower {
	index, _ := s.selected.Mailbox.(WordIndex)
	return narrower{index, s.columns.Words().Name, messages, map[string]*listing.List{}}
}

func needleOf(text string) []byte {
	return column.Needle(strings.ReplaceAll(text, front.LineEnd, "\n"))
}

// withText returns the messages that may have a text in their body, or in a field that column.IndexOf knows.
func (n narrower) withText(text string) *listing.List {
	// Each narrowed listing takes memory until the search ends.
	const maxTexts = 4
	if found, isKnown := n.byText[text]; isKnown {
		return found
	}
	if n.index == nil || len(n.byText) == maxTexts {
		return n.messages
	}
	n.byText[text] = n.index.Narrow(n.messages, n.name, [][]byte{needleOf(text)})
	return n.byText[text]
}

// matching returns the messages that may meet criteria. All its keys must hold, so the key that leaves the fewest decides.
func (n narrower) matching(c *imap.SearchCriteria) *listing.List {
	choices := []*listing.List{n.messages}
	for _, text := range c.Body {
		choices = append(choices, n.withText(text))
	}
	for _, field := range c.Header {
		if column.IndexOf(field.Key) >= 0 {
			choices = append(choices, n.withText(field.Value))
		}
	}
	for i := range c.Or {
		choices = append(choices, n.either(n.matching(&c.Or[i][0]), n.matching(&c.Or[i][1])))
	}
	return slices.MinFunc(choices, func(a, b *listing.List) int { return a.Len() - b.Len() })
}

func (n narrower) either(left, right *listing.List) *listing.List {
	switch {
	case left == right:
		return left
	case left.Len()+right.Len() >= n.messages.Len():
		return n.messages
	}
	return left.Apply(right.Changes(new(listing.List)))
}
