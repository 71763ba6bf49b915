package mailtext

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/transform"
)

// encodedWord is "=?charset?encoding?text?=" (RFC 2047 section 2).
type encodedWord struct {
	charset  string
	isBase64 bool
	text     string
}

// parseWord reads an encoded word at the start of value. Its length is 0 if there is none.
func parseWord(value string) (word encodedWord, length int) {
	const maxCharset, maxText = 64, 4096
	rest, ok := strings.CutPrefix(value, "=?")
	if !ok {
		return encodedWord{}, 0
	}
	end := strings.IndexByte(rest[:min(len(rest), maxCharset)], '?')
	if end < 0 || len(rest) < end+3 || rest[end+2] != '?' || !strings.ContainsRune("bBqQ", rune(rest[end+1])) || strings.ContainsAny(rest[:end], " \t") {
		return encodedWord{}, 0
	}
	word.charset, _, _ = strings.Cut(rest[:end], "*") // RFC 2231 section 5 adds a language
	word.isBase64 = rest[end+1]|0x20 == 'b'
	rest = rest[end+3:]
	word.text, _, ok = strings.Cut(rest[:min(len(rest), maxText)], "?=")
	if !ok {
		return encodedWord{}, 0
	}
	return word, len(value) - len(rest) + len(word.text) + len("?=")
}

// bytes undoes the word's encoding, with or without padding.
func (w encodedWord) bytes() ([]byte, bool) {
	if w.isBase64 {
		raw, _, err := transform.Bytes(new(base64Decoder), []byte(w.text))
		return raw, err == nil
	}
	var raw []byte
	for text := []byte(w.text); len(text) > 0; {
		c, length := unescapeQuoted(text)
		if text[0] == '_' { // RFC 2047 section 4.2
			c = ' '
		}
		raw, text = append(raw, c), text[length:]
	}
	return raw, true
}

// DecodeWords is Decoder.Field with the default fallback.
func DecodeWords(value string) string { return new(Decoder).Field(value) }

// Field reads a field's value: its encoded words (RFC 2047), and 8-bit bytes that should not be there.
func (d *Decoder) Field(value string) string {
	if !strings.Contains(value, "=?") {
		return d.plain(value)
	}
	var out strings.Builder
	var run []byte // neighbouring words in one charset, since a character may be split between them
	charset, afterWord := "", false
	for {
		before, word, raw, rest := nextWord(value)
		// Space between two words is no part of the text (RFC 2047 section 6.2).
		if afterWord && word != nil && strings.Trim(before, " \t\r\n") == "" {
			before = ""
		}
		if word == nil || before != "" || !strings.EqualFold(word.charset, charset) || standsAlone(charset, raw) {
			out.WriteString(d.labelled(run, charset))
			run = nil
		}
		out.WriteString(d.plain(before))
		if word == nil {
			return out.String()
		}
		run, charset, afterWord, value = append(run, raw...), word.charset, true, rest
	}
}

// nextWord finds the first encoded word that can be decoded. Without one, before is all of value.
func nextWord(value string) (before string, word *encodedWord, raw []byte, rest string) {
	for from := 0; ; {
		at := strings.Index(value[from:], "=?")
		if at < 0 {
			return value, nil, nil, ""
		}
		from += at
		if found, length := parseWord(value[from:]); length > 0 {
			if raw, ok := found.bytes(); ok {
				return value[:from], &found, raw, value[from+length:]
			}
		}
		from += len("=?")
	}
}

// standsAlone reports whether a word starts afresh, so that it cannot be joined to the one before.
func standsAlone(charset string, raw []byte) bool {
	return strings.EqualFold(charset, "utf-7") || bytes.HasPrefix(raw, []byte("\xff\xfe")) || bytes.HasPrefix(raw, []byte("\xfe\xff"))
}

func (d *Decoder) plain(text string) string {
	if utf8.ValidString(text) && !strings.Contains(text, "\x1b$B") {
		return text
	}
	return d.labelled([]byte(text), d.BodyCharset)
}

// labelled never fails: where the label is wrong it goes without, and in the end it marks the bad bytes.
func (d *Decoder) labelled(raw []byte, label string) string {
	if len(raw) == 0 || strings.EqualFold(label, "utf-8") && utf8.Valid(raw) {
		return string(raw)
	}
	for _, label := range []string{label, ""} {
		if text, err := d.Text(raw, label); err == nil {
			return text
		}
	}
	d.Assumed = "UTF-8"
	return strings.ToValidUTF8(string(raw), "\ufffd")
}
