package ftn

import (
	"cmp"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/gosimple/unidecode"
	"golang.org/x/text/encoding/charmap"

	"echonntp/internal/mail/mailtext"
)

// softReturn is an editor's automatic wrap, but a letter in most charsets other than CP437.
const softReturn = 0x8d

// charset is a charset of FTS-5003.
type charset struct {
	name  string
	table *charmap.Charmap // nil for UTF-8
}

const ascii = "ASCII"

// isIBM reports whether the charset is a code page of the IBM PC.
func (c charset) isIBM() bool {
	return c.table != nil && strings.HasPrefix(c.table.String(), "IBM Code Page")
}

func findCharset(name string) (charset, error) {
	name = strings.ToUpper(name)
	name = cmp.Or(map[string]string{
		"IBMPC": "CP437", "US-ASCII": ascii, "MAC": "CP10000", "UTF8": "UTF-8",
		"+7_FIDO": "CP866", "+7FIDO": "CP866", "+7": "CP866", "FIDO7": "CP866", "7_FIDO": "CP866", "ALT": "CP866",
	}[name], name)
	table := map[string]*charmap.Charmap{
		ascii:   charmap.CodePage437,
		"CP437": charmap.CodePage437, "CP850": charmap.CodePage850, "CP852": charmap.CodePage852, "CP866": charmap.CodePage866,
		"CP1250": charmap.Windows1250, "CP1251": charmap.Windows1251, "CP1252": charmap.Windows1252, "CP10000": charmap.Macintosh,
		"LATIN-1": charmap.ISO8859_1, "LATIN-2": charmap.ISO8859_2, "LATIN-5": charmap.ISO8859_9, "LATIN-9": charmap.ISO8859_15,
	}[name]
	if other, _ := mailtext.Charset(name); table == nil {
		table, _ = other.(*charmap.Charmap)
	}
	if table == nil && name != "UTF-8" {
		return charset{}, fmt.Errorf("the charset %.20q is unknown; use a name such as UTF-8, CP437, CP866 or LATIN-1", name)
	}
	return charset{name, table}, nil
}

// charsetOf goes by the name in CHRS, as the level is often wrong. Without one it is the link's
// charset, which is zero if none is set. assumed says that 8-bit text then had to be guessed at.
func charsetOf(m message, e echo, linkCharset charset) (chars charset, assumed bool, err error) {
	name, _, _ := strings.Cut(strings.ToUpper(e.kludge("CHRS", "CHARSET")), " ")
	page := e.kludge("CODEPAGE")
	text := m.from + " " + m.to + " " + m.subject + " " + e.body()
	switch {
	case (name == "IBMPC" || name == "") && page != "":
		name = "CP" + page
	case name == "IBMPC" && linkCharset.isIBM() && linkCharset.name != ascii: // FTS-5003: it stands for any of them
		return linkCharset, false, nil
	case name != "" && name != ascii:
	case linkCharset.table != nil && linkCharset.name != ascii:
		return linkCharset, false, nil
	case utf8.ValidString(text):
		name = "UTF-8"
	default:
		name, assumed = "CP437", true
	}
	chars, err = findCharset(name)
	return chars, assumed, err
}

// kludge returns the value for CHRS.
func (c charset) kludge() string {
	if c.table == nil {
		return "UTF-8 4"
	}
	if c.name == ascii {
		return "ASCII 1"
	}
	return c.name + " 2"
}

// decode takes broken UTF-8 too: other programs cut names and subjects within a character.
func (c charset) decode(raw string) string {
	if c.table == nil {
		return strings.ToValidUTF8(raw, "\ufffd")
	}
	var text strings.Builder
	for _, b := range []byte(raw) {
		if b != softReturn || c.table != charmap.CodePage437 {
			text.WriteRune(c.table.DecodeByte(b))
		}
	}
	return text.String()
}

// encode spells in ASCII what the charset lacks.
func (c charset) encode(text string) string {
	if c.table == nil {
		return text
	}
	var raw []byte
	for _, r := range text {
		if b, ok := c.table.EncodeRune(r); ok && (b != softReturn || c.table != charmap.CodePage437) && (r < utf8.RuneSelf || c.name != ascii) {
			raw = append(raw, b)
		} else {
			raw = append(raw, cmp.Or(mailtext.OneLine(unidecode.Unidecode(string(r))), "?")...)
		}
	}
	return string(raw)
}

// field encodes a name or a subject, and cuts it between characters.
func (c charset) field(text string, limit int) string {
	return cut(c.encode(mailtext.OneLine(text)), limit)
}

// cut needs no charset, so that it gives the same on every link: all but UTF-8 have one byte to a character.
func cut(raw string, limit int) string {
	if utf8.ValidString(raw) {
		return mailtext.Truncate(raw, limit)
	}
	return raw[:min(len(raw), limit)]
}
