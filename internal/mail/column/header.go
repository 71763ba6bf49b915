package column

import (
	"bytes"
	"unicode"
	"unicode/utf8"

	"echonntp/internal/mail/mailtext"
)

// HeaderSearch looks for one needle in the folded text of headers. It is not safe for concurrent use.
type HeaderSearch struct {
	set    Set
	needle []byte
	// word is the needle's longest part without white space or a colon. Unfolding a header leaves such a part as it is.
	word    []byte
	lowered []byte
	lower   [256]byte // a table is several times as fast as a comparison
}

// NewHeaderSearch returns a search for a result of Needle.
func (s Set) NewHeaderSearch(needle []byte) *HeaderSearch {
	search := &HeaderSearch{set: s, needle: needle}
	for c := range rune(utf8.RuneSelf) {
		search.lower[c] = byte(unicode.ToLower(c))
	}
	for word := range bytes.FieldsFuncSeq(needle, func(c rune) bool { return c <= ' ' || c == ':' }) {
		if len(word) > len(search.word) {
			search.word = word
		}
	}
	return search
}

// IsIn looks in a value of Header. Most headers need no decoding, and are ruled out without it.
func (h *HeaderSearch) IsIn(header mailtext.Header) bool {
	if h.lowerPlain(header) && !bytes.Contains(h.lowered, h.word) {
		return false
	}
	return bytes.Contains(headerText(header, h.set.decoderOf(header)), h.needle)
}

// lowerPlain puts a header in h.lowered, in lower case, unless the header has anything to decode.
func (h *HeaderSearch) lowerPlain(header []byte) bool {
	const escape = 0x1b // starts ISO-2022-JP
	if bytes.Contains(header, []byte("=?")) || bytes.IndexByte(header, escape) >= 0 {
		return false
	}
	h.lowered = append(h.lowered[:0], header...)
	lowered := h.lowered
	var all byte
	for i, c := range lowered {
		all |= c
		lowered[i] = h.lower[c]
	}
	return all < utf8.RuneSelf
}
