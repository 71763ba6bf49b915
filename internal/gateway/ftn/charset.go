package ftn

import (
	"cmp"
	"fmt"
	"strings"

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

func findCharset(name string) (charset, error) {
	name = strings.ToUpper(name)
	name = cmp.Or(map[string]string{"IBMPC": "CP437", "ASCII": "CP437", "+7_FIDO": "CP866", "+7": "CP866", "MAC": "CP10000", "UTF8": "UTF-8"}[name], name)
	table := map[string]*charmap.Charmap{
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

// charsetOf goes by the name in CHRS, as the level is often wrong.
func charsetOf(e echo, fallback charset) (charset, error) {
	name, _, _ := strings.Cut(e.kludge("CHRS", "CHARSET"), " ")
	if page := e.kludge("CODEPAGE"); strings.EqualFold(name, "IBMPC") && page != "" {
		name = "CP" + page
	}
	if name == "" {
		return fallback, nil
	}
	return findCharset(name)
}

// kludge returns the value for CHRS.
func (c charset) kludge() string {
	if c.table == nil {
		return "UTF-8 4"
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
		if b, ok := c.table.EncodeRune(r); ok && (b != softReturn || c.table != charmap.CodePage437) {
			raw = append(raw, b)
		} else {
			raw = append(raw, cmp.Or(mailtext.OneLine(unidecode.Unidecode(string(r))), "?")...)
		}
	}
	return string(raw)
}

// field encodes a name or a subject, and cuts it between characters.
func (c charset) field(text string, limit int) string {
	raw := c.encode(mailtext.OneLine(text))
	if c.table == nil {
		return mailtext.Truncate(raw, limit)
	}
	return raw[:min(len(raw), limit)]
}
