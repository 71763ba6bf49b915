package imapd

import (
	"bytes"
	"io"
	"slices"
	"time"

	"github.com/emersion/go-imap/v2"

	"echonntp/internal/mail/column"
	"echonntp/store/listing"
)

const maxSearchKeys = 100

// matcher turns search criteria into tests of its current entry.
type matcher struct {
	sel                    *selection
	columns                column.Set
	narrower               narrower
	fields, headers, texts Column
	dates                  internalDates
	keys                   int // how many tests read a column
	scans                  chan struct{}
	progress               *progress

	entry listing.Entry
	err   error
}

type test func() bool

// newMatcher returns a matcher for the messages in scope.
func newMatcher(s *session, narrower narrower, scope *listing.List) *matcher {
	sel, columns := s.selected, s.columns
	return &matcher{
		sel: sel, columns: columns, narrower: narrower, fields: sel.column(scope, columns.Fields()),
		headers: sel.column(scope, columns.Header()), texts: sel.column(scope, columns.Text()),
		dates: sel.internalDates(scope), scans: s.scans, progress: newProgress(func() error { return s.front.Progress("Still searching") }),
	}
}

func (m *matcher) close() {
	m.progress.stop()
	m.fields.Close()
	m.headers.Close()
	m.texts.Close()
	m.dates.close()
}

func (m *matcher) get(from Column) []byte {
	if m.progress.check() != nil {
		return nil
	}
	value, err := from.Get(m.entry)
	if err != nil {
		m.err = err
	}
	return value
}

// compile makes one test of the keys of RFC 9051 section 6.4.4, with the cheap ones first.
func (m *matcher) compile(c *imap.SearchCriteria) test {
	tests := m.entryTests(c)
	if !c.SentSince.IsZero() || !c.SentBefore.IsZero() {
		tests = append(tests, func() bool { return within(column.SentDay(m.get(m.fields)), c.SentSince, c.SentBefore) })
	}
	for _, field := range c.Header {
		tests = append(tests, m.fieldTest(field.Key, m.needle(field.Value)))
	}
	for i := range c.Not {
		inner := m.compile(&c.Not[i])
		tests = append(tests, func() bool { return !inner() })
	}
	for i := range c.Or {
		left, right := m.compile(&c.Or[i][0]), m.compile(&c.Or[i][1])
		tests = append(tests, func() bool { return left() || right() })
	}
	for _, text := range c.Body {
		tests = append(tests, m.bodyTest(text))
	}
	for _, text := range c.Text {
		header, isInBody := m.columns.NewHeaderSearch(needleOf(text)), m.bodyTest(text)
		tests = append(tests, func() bool { return isInBody() || header.IsIn(m.get(m.headers)) })
	}
	return func() bool { return !slices.ContainsFunc(tests, func(passes test) bool { return !passes() }) }
}

func (m *matcher) needle(text string) []byte {
	m.keys++
	return needleOf(text)
}

// entryTests returns the tests that need no more than the listing and the internal dates.
func (m *matcher) entryTests(c *imap.SearchCriteria) (tests []test) {
	addSet := func(numbers imap.NumSet) {
		set, _ := m.sel.resolve(numbers)
		tests = append(tests, func() bool { return set.contains(m.entry.Number) })
	}
	for _, numbers := range c.SeqNum {
		addSet(numbers)
	}
	for _, numbers := range c.UID {
		addSet(numbers)
	}
	for _, flag := range c.Flag {
		tests = append(tests, m.flagTest(flag))
	}
	for _, flag := range c.NotFlag {
		has := m.flagTest(flag)
		tests = append(tests, func() bool { return !has() })
	}
	if !c.Since.IsZero() || !c.Before.IsZero() {
		tests = append(tests, func() bool { return within(m.dates.of(m.entry), c.Since, c.Before) })
	}
	if c.Larger != 0 || c.Smaller != 0 {
		tests = append(tests, func() bool {
			size := int64(m.entry.WireSize)
			return size > c.Larger && (c.Smaller == 0 || size < c.Smaller)
		})
	}
	return tests
}

func within(moment int64, since, before time.Time) bool {
	return (since.IsZero() || moment >= since.Unix()) && (before.IsZero() || moment < before.Unix())
}

func (m *matcher) flagTest(flag imap.Flag) test {
	set, _ := parseFlags([]imap.Flag{flag}) // an unknown one is on no message
	return func() bool {
		return m.entry.Flags&set.flags != 0 || set.recent && m.sel.isRecent(m.entry.Number) ||
			len(set.keywords) > 0 && hasKeyword(m.entry.Keywords.List(), set.keywords[0])
	}
}

// fieldTest takes an empty needle to ask whether the field is there (RFC 9051 section 6.4.4).
func (m *matcher) fieldTest(name string, needle []byte) test {
	index := column.IndexOf(name)
	return func() bool {
		var text []byte
		if index < 0 {
			text = m.columns.FieldText(m.get(m.headers), name)
		} else {
			text = column.Field(m.get(m.fields), index)
		}
		return len(text) > 0 && bytes.Contains(text, needle)
	}
}

func (m *matcher) bodyTest(text string) test {
	needle, possible := m.needle(text), m.narrower.withText(text)
	if possible == m.narrower.messages {
		return func() bool { return m.bodyContains(needle) }
	}
	return func() bool {
		_, isPossible := possible.Get(m.entry.Number)
		return (isPossible || m.entry.Gone) && m.bodyContains(needle) // a message that has gone fails every test, also under NOT
	}
}

func (m *matcher) bodyContains(needle []byte) bool {
	found, err := m.columns.BodyContains(m.get(m.texts), needle, m.withMail)
	if err != nil {
		m.err = err
	}
	return found
}

func (m *matcher) withMail(use func(*io.SectionReader) error) error {
	m.scans <- struct{}{}
	defer func() { <-m.scans }()
	file, err := m.sel.Open(m.entry)
	if err != nil {
		return err
	}
	defer file.Close()
	return use(io.NewSectionReader(file, 0, int64(m.entry.Size)))
}
