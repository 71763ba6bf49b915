// Package column derives from a mail the small values that searching, sorting and threading
// read. The store keeps them, so IMAP, the search command and the web forum share one cache.
package column

import (
	"io"
	"strings"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
)

// Column is one value for each message.
type Column struct {
	// Name must change whenever Derive would give other values.
	Name   string
	Derive func(mail *io.SectionReader) ([]byte, error)
}

// Set is the columns for one fallback charset. Its zero value is for the default one.
type Set struct {
	// Fallback is the charset of unlabelled text that is not UTF-8.
	Fallback string
}

// Name returns the name for a column whose values depend on the fallback charset.
func (s Set) Name(base string) string {
	if s.Fallback == "" || strings.EqualFold(s.Fallback, mailtext.DefaultFallback) {
		return base
	}
	return base + "-" + strings.ToLower(s.Fallback)
}

// Header holds each message's header as it is.
func (Set) Header() Column {
	return Column{"header2", func(mail *io.SectionReader) ([]byte, error) { return mimepart.ReadHeader(mail) }}
}

// Fields holds what SentDay and Field read.
func (s Set) Fields() Column { return s.ofRoot("fields4", deriveFields) }

// Text holds what BodyContains reads.
func (s Set) Text() Column { return s.ofRoot("text3", s.deriveText) }

// Words is all the text of Fields and Text, however long. The store keeps only an index of its words.
func (s Set) Words() Column { return Column{s.Name("words1"), s.deriveWords} }

// Sort holds what SentTime and SortKey read.
func (s Set) Sort() Column { return s.ofRoot("sort3", deriveSortKeys) }

// SubjectSort is Sort with no key but BySubject, and so is read in half the time.
func (s Set) SubjectSort() Column { return s.ofRoot("subject2", deriveSubjectKey) }

// Thread holds what ReadThread reads.
func (s Set) Thread() Column { return s.ofRoot("thread4", deriveThread) }

func (s Set) ofRoot(name string, derive func(*mimepart.Part, *mailtext.Decoder) []byte) Column {
	return Column{s.Name(name), func(mail *io.SectionReader) ([]byte, error) {
		root, err := mimepart.Read(mail)
		if err != nil {
			return nil, err
		}
		return derive(root, root.Decoder(s.Fallback)), nil
	}}
}
