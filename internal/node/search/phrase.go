package search

import (
	"bytes"
	"io"
	"unicode"
	"unicode/utf8"

	"echonntp/internal/mail/column"
)

// Fold returns a text in the form in which a search compares it. Case makes no difference, and curly quotes are straight.
// A run of white space is one space, and includes the marks of quotation at the start of a line.
func Fold(text string) []byte {
	folded := column.Needle(text)
	return new(evener).append(folded[:0], folded) // which never lengthens a text
}

// evener does what Fold does beyond column.Needle. It takes a text in pieces of whole characters.
type evener struct {
	inSpace     bool
	atLineStart bool
}

func (e *evener) append(out, text []byte) []byte {
	for at := 0; at < len(text); {
		c, size := rune(text[at]), 1
		if c >= utf8.RuneSelf {
			c, size = utf8.DecodeRune(text[at:])
		}
		switch {
		case '>' < c && c < utf8.RuneSelf: // most of any text
			out, *e = append(out, text[at]), evener{}
		case unicode.IsSpace(c) || c == '>' && e.atLineStart:
			if !e.inSpace {
				out = append(out, ' ')
			}
			e.inSpace, e.atLineStart = true, e.atLineStart || c == '\n'
		case size == 1:
			out, *e = append(out, text[at]), evener{}
		default:
			out, *e = utf8.AppendRune(out, straight(c)), evener{}
		}
		at += size
	}
	return out
}

func straight(c rune) rune {
	switch c {
	case '‘', '’', '‚', '‛':
		return '\''
	case '“', '”', '„', '‟':
		return '"'
	}
	return c
}

// phrase looks for one phrase in the values of columns. It is not safe for concurrent use.
type phrase struct {
	exact, folded []byte
	// words are what lies between the spaces and quotes. They rule out most texts, so that few texts need folding.
	words   [][]byte
	isPlain bool // it has no space and no quote
	buffer  []byte
}

func newPhrases(texts []string) (phrases []*phrase) {
	for _, text := range texts {
		p := &phrase{exact: column.Needle(text), folded: Fold(text)}
		p.isPlain = !bytes.ContainsAny(p.folded, ` '"`)
		p.words = bytes.FieldsFunc(p.folded, func(c rune) bool { return c == ' ' || c == '\'' || c == '"' })
		phrases = append(phrases, p)
	}
	return phrases
}

func (p *phrase) isIn(text []byte) bool {
	if found := bytes.Contains(text, p.exact); found || p.isPlain {
		return found
	}
	for _, word := range p.words {
		if !bytes.Contains(text, word) {
			return false
		}
	}
	p.buffer = new(evener).append(p.buffer[:0], text)
	return bytes.Contains(p.buffer, p.folded)
}

// isInAuthor looks in a From field. Many addresses are made up and end in .invalid, and a name such as "val" must not find
// them all. So the address counts only for a phrase with an @, unless inAddress is set, and then without a made-up domain.
func (p *phrase) isInAuthor(from []byte, inAddress bool) bool {
	if !p.isIn(from) {
		return false
	}
	if bytes.IndexByte(p.exact, '@') >= 0 {
		return true
	}
	from, _, _ = bytes.Cut(from, []byte("\n"))
	if at := bytes.LastIndexByte(from, '<'); at > 0 && !inAddress {
		from = from[:at]
	} else if at := bytes.LastIndexByte(from, '@'); at >= 0 && bytes.HasSuffix(bytes.TrimSuffix(from, []byte(">")), []byte(".invalid")) {
		from = from[:at]
	}
	return p.isIn(from)
}

// isInBody looks in a value of the Text column, or in the mail if its text is too long for the column.
func (p *phrase) isInBody(columns column.Set, text []byte, withMail func(use func(*io.SectionReader) error) error) (bool, error) {
	if !column.IsTooLong(text) {
		return p.isIn(text), nil
	}
	found, err := columns.BodyContains(text, p.exact, withMail)
	if found || err != nil || p.isPlain {
		return found, err
	}
	return columns.MailContains(p.folded, new(evener).append, withMail)
}
