// Package mailtext has the pieces of mail syntax that conversion, the store and
// the protocols share: header fields, charsets, transfer encodings and line ends.
package mailtext

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"iter"
	"strings"
	"unicode"

	"echonntp/internal/sys/lazy"
)

// MaxHeader is the size limit of one header, in bytes.
const MaxHeader = 256 << 10

// ErrHeaderTooLarge reports a header past MaxHeader.
var ErrHeaderTooLarge = errors.New("the header is larger than the limit of 256 KiB")

// Header is the raw bytes of a header, with LF or CRLF line ends.
type Header []byte

// ReadHeader reads a header and the empty line after it, which it includes.
// With ErrHeaderTooLarge it also returns what it read.
func ReadHeader(r *bufio.Reader) (Header, error) {
	header := make(Header, 0, 1536) // most of a group's headers fit
	for atLineStart := true; ; {
		line, err := r.ReadSlice('\n')
		header = append(header, line...)
		switch {
		case len(header) > MaxHeader:
			return header, ErrHeaderTooLarge
		case errors.Is(err, io.EOF), atLineStart && isBlankLine(line):
			return header, nil
		case err != nil && !errors.Is(err, bufio.ErrBufferFull):
			return nil, err
		}
		atLineStart = err == nil
	}
}

// isBlankLine reports whether line is nothing but a line end.
func isBlankLine(line []byte) bool { return string(line) == "\n" || string(line) == "\r\n" }

// Fields yields each field's name, and the whole field with its line ends.
// A line without a colon has an empty name.
func (h Header) Fields() iter.Seq2[[]byte, []byte] {
	return func(yield func([]byte, []byte) bool) {
		for rest := []byte(h); len(rest) > 0; {
			end := lineEnd(rest, 0)
			if isBlankLine(rest[:end]) {
				return
			}
			name := rest[:max(0, bytes.IndexByte(rest[:end], ':'))]
			for len(name) > 0 && isSpace(name[len(name)-1]) {
				name = name[:len(name)-1]
			}
			for end < len(rest) && isSpace(rest[end]) {
				end = lineEnd(rest, end)
			}
			if !yield(name, rest[:end]) {
				return
			}
			rest = rest[end:]
		}
	}
}

func lineEnd(text []byte, from int) int {
	if i := bytes.IndexByte(text[from:], '\n'); i >= 0 {
		return from + i + 1
	}
	return len(text)
}

func isSpace(c byte) bool { return c == ' ' || c == '\t' }

// Values yields the unfolded value of every field with the given name.
func (h Header) Values(name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for key, field := range h.Fields() {
			if NameIs(key, name) && !yield(Value(field)) {
				return
			}
		}
	}
}

// Get returns the unfolded value of the first field with the given name, or "".
func (h Header) Get(name string) string {
	for value := range h.Values(name) {
		return value
	}
	return ""
}

// NameIs compares field names without regard to case.
func NameIs(name []byte, want string) bool {
	return len(name) == len(want) && strings.EqualFold(string(name), want)
}

// Value returns the unfolded, trimmed value of a whole field.
func Value(field []byte) string {
	_, raw, _ := bytes.Cut(field, []byte(":"))
	value := string(bytes.Trim(raw, " \t\r\n"))
	if strings.Contains(value, "\n") {
		value = strings.ReplaceAll(strings.ReplaceAll(value, "\r\n", ""), "\n", "")
	}
	return value
}

// OneLine makes text safe for a header, a protocol line or a terminal: control
// characters become spaces, and bytes that are not UTF-8 become U+FFFD.
func OneLine(text string) string {
	if isPrintableASCII(text) {
		return text
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || r == '\u2028' || r == '\u2029' {
			return ' '
		}
		return r
	}, text)
}

func isPrintableASCII(text string) bool {
	for i := range len(text) {
		if text[i] < ' ' || text[i] > '~' {
			return false
		}
	}
	return true
}

// Truncate cuts text to at most limit bytes, between characters.
func Truncate(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:max(limit, 0)], "")
}

// terminalCode matches ECMA-48's control sequences, such as ANSI colours.
var terminalCode = lazy.Regexp(`\x1b\[[0-?]*[ -/]*[@-~]`)

// WithoutTerminalCodes removes colours and movements of the cursor from text. A move to the right leaves spaces,
// but only one space once such moves have made the text twice as long.
func WithoutTerminalCodes(text string) string {
	spacesLeft := len(text) + 8<<10
	return terminalCode().ReplaceAllStringFunc(text, func(code string) string {
		if columns, isMove := strings.CutSuffix(code[len("\x1b["):], "C"); isMove {
			count := max(min(number(columns), 80, spacesLeft), 1)
			spacesLeft -= count
			return strings.Repeat(" ", count)
		}
		return ""
	})
}
