package mailtext

import (
	"encoding/base64"
	"net/mail"
	"strings"
)

const (
	foldAt       = 76
	maxPlainWord = 900 // leaves room within the 998 bytes of a line
	wordBytes    = 42  // makes an encoded word of 68 characters
)

// EncodeText returns text as the value of an unstructured field, by RFC 2047
// unless it is plain ASCII that no reader would take for an encoded word.
func EncodeText(text string) string {
	text = strings.TrimSpace(OneLine(text))
	if isPlain(text) {
		return text
	}
	var words []string
	for text != "" {
		piece := Truncate(text, wordBytes)
		words = append(words, "=?utf-8?b?"+base64.StdEncoding.EncodeToString([]byte(piece))+"?=")
		text = text[len(piece):]
	}
	return strings.Join(words, " ")
}

func isPlain(text string) bool {
	return len(text) <= maxPlainWord && !strings.Contains(text, "=?") && IsASCII(text)
}

// IsASCII reports whether text has only 7-bit bytes.
func IsASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= 0x80 {
			return false
		}
	}
	return true
}

// EncodeAddress returns "Name <address>", with the name quoted or encoded as needed.
func EncodeAddress(name, address string) string {
	name = strings.TrimSpace(OneLine(name))
	address = (&mail.Address{Address: address}).String()
	quoted := strings.ReplaceAll(strings.ReplaceAll(name, `\`, `\\`), `"`, `\"`)
	switch {
	case name == "":
		return address
	case !isPlain(name):
		return EncodeText(name) + " " + address
	case len(quoted) > maxPlainWord:
		return EncodeAddress(name[:maxPlainWord/2], strings.Trim(address, "<>"))
	case strings.ContainsAny(name, `()<>[]:;@\,."`) || strings.Contains(name, "  "):
		return `"` + quoted + `" ` + address
	}
	return name + " " + address
}

// AppendField appends a field with LF line ends, folded at single spaces.
// An empty value appends nothing.
func AppendField(header []byte, name, value string) []byte {
	if value == "" {
		return header
	}
	header = append(append(header, name...), ':')
	column := len(name) + 1
	previous := ""
	for word := range strings.SplitSeq(OneLine(value), " ") {
		if previous != "" && word != "" && column+1+len(word) > foldAt {
			header = append(header, '\n')
			column = 0
		}
		header = append(append(header, ' '), word...)
		column += 1 + len(word)
		previous = word
	}
	return append(header, '\n')
}
