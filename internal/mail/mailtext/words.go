package mailtext

import "strings"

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
