package column

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
)

// The fields that Field can read.
const (
	Subject = iota
	From
	// sentDay is the index of what follows the fields.
	sentDay = 5
)

func indexedFields() []string { return []string{"subject", "from", "to", "cc", "bcc"} }

// IndexOf returns the index of a field for Field, or -1.
func IndexOf(name string) int { return slices.Index(indexedFields(), strings.ToLower(name)) }

// Field returns a field's folded text from a value of Fields. It is empty if the field is missing.
func Field(fields []byte, index int) []byte { return textAt(fields, index) }

// SentDay returns the day of the Date field as written, whatever its time and zone, in Unix time.
func SentDay(fields []byte) int64 {
	day, _ := binary.Varint(textAt(fields, sentDay))
	return day
}

// Needle returns a phrase in the form in which it is searched for.
func Needle(phrase string) []byte {
	return appendFolded(nil, []byte(strings.ReplaceAll(phrase, "\r\n", "\n")))
}

// appendFolded appends text in a form where case and the composition of accents make no difference.
func appendFolded(out, text []byte) []byte {
	from := len(out)
	out = append(out, text...)
	for i, c := range text {
		if c >= utf8.RuneSelf {
			return append(out[:from], cases.Fold().Bytes(norm.NFC.Bytes(text))...)
		}
		if 'A' <= c && c <= 'Z' {
			out[from+i] += 'a' - 'A'
		}
	}
	return out
}

func deriveFields(root *mimepart.Part, decoder *mailtext.Decoder) []byte {
	sent, _ := mailtext.ParseDate(root.Header.Get("Date"))
	w := newOrderRecord(root.Header)
	for index, name := range indexedFields() {
		text := fieldText(root.Header, name, decoder)
		if index != Subject {
			text = appendPlainAddresses(text)
		}
		w.Texts(string(text))
	}
	day := time.Date(sent.Year(), sent.Month(), sent.Day(), 0, 0, 0, 0, time.UTC)
	w.Texts(string(binary.AppendVarint(nil, day.Unix())))
	return w
}

// appendPlainAddresses adds addresses as ENVELOPE has them, without comments and odd spacing.
func appendPlainAddresses(text []byte) []byte {
	// Looking for each address in a long list would be quadratic, and an address twice does no harm.
	const maxSearched = 16 << 10
	searched := text[:min(len(text), maxSearched)]
	for _, address := range mailtext.Addresses(strings.ReplaceAll(string(text), "\n", ",")) {
		if plain := address.Addr(); !bytes.Contains(searched, []byte(plain)) {
			text = append(text, plain+"\n"...)
		}
	}
	return text
}

// FieldText returns the folded text of any field, from a value of Header.
func (s Set) FieldText(header mailtext.Header, name string) []byte {
	return fieldText(header, name, s.decoderOf(header))
}

func (s Set) decoderOf(header mailtext.Header) *mailtext.Decoder {
	decoder := &mailtext.Decoder{Fallback: s.Fallback}
	if !utf8.Valid(header) {
		_, params := mailtext.MediaType(header.Get("Content-Type"))
		decoder.BodyCharset = params["charset"]
	}
	return decoder
}

// fieldText returns every value of a field, each followed by an LF.
func fieldText(header mailtext.Header, name string, decoder *mailtext.Decoder) (text []byte) {
	for value := range header.Values(name) {
		text = appendFolded(text, []byte(decoder.Field(value)+"\n"))
	}
	return text
}

func headerText(header mailtext.Header, decoder *mailtext.Decoder) (text []byte) {
	for name, field := range header.Fields() {
		text = append(appendFolded(text, name), ':', ' ')
		text = appendFolded(text, []byte(decoder.Field(mailtext.Value(field))+"\n"))
	}
	return text
}
