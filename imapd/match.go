package imapd

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/emersion/go-imap/v2"

	"echonntp/store/listing"
)

const maxSearchKeys = 100

// matcher turns search criteria into tests of its current entry.
type matcher struct {
	sel                    *selection
	fields, headers, texts Column
	keys                   int // how many tests read a column

	entry listing.Entry
	err   error
}

type test func() bool

func newMatcher(sel *selection, latest *listing.List) *matcher {
	return &matcher{
		sel: sel, fields: sel.Column(latest, fieldsColumn, deriveFields),
		headers: sel.Column(latest, headerColumn, deriveHeader), texts: sel.Column(latest, textColumn, deriveText),
	}
}

func (m *matcher) close() {
	m.fields.Close()
	m.headers.Close()
	m.texts.Close()
}

func (m *matcher) get(column Column) []byte {
	value, err := column.Get(m.entry)
	if err != nil {
		m.err = err
	}
	return value
}

// compile makes one test of the keys of RFC 9051 section 6.4.4, with the cheap ones first.
func (m *matcher) compile(c *imap.SearchCriteria) test {
	tests := m.entryTests(c)
	if !c.SentSince.IsZero() || !c.SentBefore.IsZero() {
		tests = append(tests, func() bool {
			record := recordReader(m.get(m.fields))
			return within(record.number(), c.SentSince, c.SentBefore)
		})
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
		needle := m.needle(text)
		tests = append(tests, func() bool { return m.bodyContains(needle) })
	}
	for _, text := range c.Text {
		needle := m.needle(text)
		tests = append(tests, func() bool { return m.bodyContains(needle) || bytes.Contains(headerText(m.get(m.headers)), needle) })
	}
	return func() bool { return !slices.ContainsFunc(tests, func(passes test) bool { return !passes() }) }
}

func (m *matcher) needle(text string) []byte {
	m.keys++
	return appendFolded(nil, []byte(strings.ReplaceAll(text, "\r\n", "\n")))
}

// entryTests returns the tests that need no more than the listing.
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
		tests = append(tests, func() bool { return within(m.entry.Arrived, c.Since, c.Before) })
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
	index := slices.Index(indexedFields(), strings.ToLower(name))
	if index < 0 {
		return func() bool {
			text := fieldText(m.get(m.headers), name)
			return len(text) > 0 && bytes.Contains(text, needle)
		}
	}
	wanted := string(needle)
	return func() bool {
		record := recordReader(m.get(m.fields))
		record.number()
		for range index {
			record.text()
		}
		text := record.text()
		return text != "" && strings.Contains(text, wanted)
	}
}

func (m *matcher) bodyContains(needle []byte) bool {
	if text := m.get(m.texts); string(text) != textTooLong {
		return bytes.Contains(text, needle)
	}
	file, err := m.sel.Open(m.entry)
	if err != nil {
		m.err = err
		return false
	}
	defer file.Close()
	found, err := streamContains(io.NewSectionReader(file, 0, int64(m.entry.Size)), needle)
	if err != nil {
		m.err = err
	}
	return found
}
