// Package search finds messages in the groups, and describes and threads them for lists.
package search

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/internal/mail/column"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/thread"
	"echonntp/internal/node/reading"
	"echonntp/store"
	"echonntp/store/listing"
)

// Searcher searches the groups of a reader.
type Searcher struct{ reader *reading.Reader }

// In returns the searcher of a reader's groups.
func In(reader *reading.Reader) Searcher { return Searcher{reader} }

// Hit is a message that a search found.
type Hit struct {
	Group *store.Folder
	Entry listing.Entry
	Sent  int64 // Unix time
	// Others counts the further messages of the thread that this hit stands for. See ByThread.
	Others int

	bySubject bool // the subject has every phrase
}

// Search returns the messages that match, newest first.
func (s Searcher) Search(ctx context.Context, groups []store.Folder, query Query) (hits []Hit, err error) {
	for i := range groups {
		found, err := s.searchGroup(ctx, &groups[i], query)
		if err != nil {
			return nil, fmt.Errorf("cannot search %s: %w", groups[i].Name, err)
		}
		hits = append(hits, found...)
	}
	slices.Reverse(hits)
	slices.SortStableFunc(hits, func(a, b Hit) int { return cmp.Compare(b.Sent, a.Sent) })
	return hits, nil
}

type matcher struct {
	reader           *reading.Reader
	group            *store.Folder
	fields, texts    *store.Cursor
	phrases, authors []*phrase
	from             *phrase
	since            int64
}

func (s Searcher) searchGroup(ctx context.Context, group *store.Folder, query Query) (hits []Hit, err error) {
	list, err := s.reader.Shelf.List(*group, store.Viewer{})
	if err != nil {
		return nil, err
	}
	m := matcher{reader: s.reader, group: group, phrases: newPhrases(query.Phrases), authors: newPhrases(query.Authors), since: query.Since.Unix()}
	m.from = newPhrases([]string{query.From})[0]
	needles := [][]byte{m.from.exact}
	for _, p := range slices.Concat(m.phrases, m.authors) {
		needles = append(needles, p.exact)
	}
	list = s.reader.Shelf.Narrow(*group, list, s.reader.Columns.Words().Name, needles)
	m.fields = s.reader.Column(*group, list, s.reader.Columns.Fields())
	m.texts = s.reader.Column(*group, list, s.reader.Columns.Text())
	defer m.fields.Close()
	defer m.texts.Close()
	for _, entry := range list.All() {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		hit, matches, err := m.match(ctx, entry)
		if err != nil && !errors.Is(err, store.ErrNotFound) && !errors.Is(err, store.ErrDamaged) { // one bad message must not hide the rest
			return nil, err
		}
		if matches {
			hits = append(hits, hit)
		}
	}
	return hits, nil
}

func (m *matcher) match(ctx context.Context, entry listing.Entry) (hit Hit, matches bool, err error) {
	fields, err := m.fields.Get(entry)
	if err != nil || column.SentDay(fields) < m.since {
		return Hit{}, false, err
	}
	subject, from := column.Field(fields, column.Subject), column.Field(fields, column.From)
	if !m.from.isIn(from) {
		return Hit{}, false, nil
	}
	for _, author := range m.authors {
		if !author.isInAuthor(from, true) {
			return Hit{}, false, nil
		}
	}
	withMail := func(use func(*io.SectionReader) error) error {
		if ctx.Err() != nil { // each phrase reads a long text again
			return ctx.Err()
		}
		return m.reader.WithEntry(*m.group, entry, use)
	}
	bySubject := len(m.phrases) > 0
	for _, p := range m.phrases {
		if p.isIn(subject) {
			continue
		}
		bySubject = false
		if p.isInAuthor(from, false) {
			continue
		}
		text, err := m.texts.Get(entry)
		if err != nil {
			return Hit{}, false, err
		}
		if found, err := p.isInBody(m.reader.Columns, text, withMail); !found {
			return Hit{}, false, err
		}
	}
	return Hit{Group: m.group, Entry: entry, Sent: column.SentTime(fields, entry.Arrived), bySubject: bySubject}, true, nil
}

// Headline is what a list of messages shows of each message.
type Headline struct {
	MsgID     string    `json:"msgid"`
	Newsgroup string    `json:"newsgroup"`
	Date      time.Time `json:"date"`
	Author    string    `json:"author"`
	Subject   string    `json:"subject"`
}

// HeadlineOf reads an overview line.
func HeadlineOf(group store.Folder, line []byte) Headline {
	return HeadlineFrom(group, store.ParseOverview(line))
}

// HeadlineFrom decodes a message's fields.
func HeadlineFrom(group store.Folder, overview store.Overview) Headline {
	from := mailtext.Author(overview.From)
	msgid, _ := convert.MsgID(overview.MessageID)
	date, _ := mailtext.ParseDate(overview.Date)
	return Headline{msgid, group.Name, date.UTC(), cmp.Or(mailtext.DecodeWords(from.Name), from.Addr()), mailtext.DecodeWords(overview.Subject)}
}

// Headlines describes hits, leaving out messages that have gone since.
func (s Searcher) Headlines(hits []Hit) (headlines []Headline, err error) {
	for _, hit := range hits {
		line, err := s.reader.Shelf.Overview(hit.Group.ID, hit.Entry.Number)
		if errors.Is(err, store.ErrNotFound) {
			continue
		}
		if err != nil {
			return nil, err
		}
		headlines = append(headlines, HeadlineOf(*hit.Group, line))
	}
	return headlines, nil
}

// IsAuthor reports whether a mail address is in the From field of any group's message.
func (s Searcher) IsAuthor(address string) (bool, error) {
	groups, err := s.reader.Shelf.Folders("")
	if err != nil {
		return false, err
	}
	for _, group := range groups {
		if found, err := s.hasAuthor(group, strings.ToLower(address)); found || err != nil {
			return found, err
		}
	}
	return false, nil
}

// hasAuthor starts with the newest messages, which people mostly answer.
func (s Searcher) hasAuthor(group store.Folder, address string) (bool, error) {
	list, err := s.reader.Shelf.List(group, store.Viewer{})
	if err != nil {
		return false, err
	}
	overviews := s.reader.Shelf.Overviews(group, list)
	defer overviews.Close()
	for position := list.Len() - 1; position >= 0; position-- {
		line, _ := overviews.Get(list.At(position)) // a message that has gone has no author
		from := strings.ToLower(store.ParseOverview(line).From)
		if strings.Contains(from, address) && mailtext.Author(from).Addr() == address {
			return true, nil
		}
	}
	return false, nil
}

// Threads threads a listing by its references. A node of the forest is a position in the listing.
func (s Searcher) Threads(group store.Folder, list *listing.List, visit func(position int, entry listing.Entry, sent int64)) *thread.Forest {
	values := s.reader.Column(group, list, s.reader.Columns.Thread())
	defer values.Close()
	builder := thread.NewBuilder(list.Len())
	var message thread.Message
	for position, entry := range list.All() {
		value, _ := values.Get(entry) // a message that cannot be read is a thread by itself
		column.ReadThread(&message, value, entry.Arrived)
		builder.Add(&message)
		visit(position, entry, message.Sent)
	}
	return builder.ByReferences()
}
