package mailtext

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"mime"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
)

// Charset looks a charset up by any of its names.
func Charset(name string) (encoding.Encoding, error) {
	// Browsers' names come first: they read Latin-1 as Windows-1252, as senders mean it.
	if found, err := htmlindex.Get(name); err == nil && found != encoding.Replacement {
		return found, nil
	}
	if found, err := ianaindex.IANA.Encoding(name); err == nil && found != nil {
		return found, nil
	}
	return nil, fmt.Errorf("the charset %.40q is unknown", name)
}

// DecodeText turns text into UTF-8. A byte-order mark overrides the label.
// Unlabelled text that is not UTF-8 is read as fallback.
func DecodeText(raw []byte, label, fallback string) (string, error) {
	label = strings.ToLower(strings.TrimSpace(label))
	switch {
	case bytes.HasPrefix(raw, []byte("\ufeff")):
		raw, label = raw[len("\ufeff"):], "utf-8"
	case bytes.HasPrefix(raw, []byte("\xff\xfe")):
		raw, label = raw[2:], "utf-16le"
	case bytes.HasPrefix(raw, []byte("\xfe\xff")):
		raw, label = raw[2:], "utf-16be"
	case label == "utf-16":
		label = "utf-16be" // RFC 2781 section 4.3
	case label == "" || label == "us-ascii" || label == "ascii" || label == "unknown-8bit":
		if utf8.Valid(raw) {
			return string(raw), nil
		}
		if line := strayByteLine(raw); line > 0 {
			return "", fmt.Errorf("it is UTF-8 but for a stray byte in line %d", line)
		}
		label = fallback
	}
	charset, err := Charset(label)
	if err != nil {
		return "", err
	}
	if charset == unicode.UTF8 {
		if !utf8.Valid(raw) {
			return "", fmt.Errorf("the text should be UTF-8 but is not")
		}
		return string(raw), nil
	}
	text, err := charset.NewDecoder().Bytes(raw)
	if replacement, _ := charset.NewEncoder().Bytes([]byte("\ufffd")); err == nil && bytes.Contains(text, []byte("\ufffd")) &&
		(len(replacement) == 0 || !bytes.Contains(raw, replacement)) {
		return "", fmt.Errorf("the text is not valid %.40s", label)
	}
	return string(text), err
}

// strayByteLine returns the first bad line of text that is mostly UTF-8, or 0
// for other text. A fallback charset would garble all the good characters.
func strayByteLine(raw []byte) int {
	good, bad, line, firstBad := 0, 0, 1, 0
	for len(raw) > 0 {
		r, size := utf8.DecodeRune(raw)
		raw = raw[size:]
		switch {
		case size > 1:
			good++
		case r == utf8.RuneError:
			bad, firstBad = bad+1, cmp.Or(firstBad, line)
		case r == '\n':
			line++
		}
	}
	if good > bad {
		return firstBad
	}
	return 0
}

func wordDecoder() *mime.WordDecoder {
	return &mime.WordDecoder{CharsetReader: func(name string, r io.Reader) (io.Reader, error) {
		name, _, _ = strings.Cut(name, "*") // RFC 2231 section 5 adds a language
		charset, err := Charset(name)
		if err != nil {
			return nil, err
		}
		return charset.NewDecoder().Reader(r), nil
	}}
}

// DecodeWords undoes RFC 2047 in a field's value. What it cannot decode stays as it is.
func DecodeWords(value string) string {
	if !strings.Contains(value, "=?") {
		return value
	}
	if text, err := wordDecoder().DecodeHeader(value); err == nil {
		return text
	}
	return value
}

var (
	extendedParameter = regexp.MustCompile(`([\w-]+)(\*(?:0\*)?=)"?([\w-]*)'([\w-]*'[^;"]*)"?`)
	quotedOrComment   = regexp.MustCompile(`("(?:[^"\\]|\\.)*")|\s\([^()]*\)\s*(?:$|\B)`)
	looseParameter    = regexp.MustCompile(`;\s*([\w-]+)\s*=\s*(?:"([^"]*)"|([^;]*))`)
)

// MediaType parses a Content-Type or Content-Disposition value, in any RFC 2231
// charset, and makes the best of a malformed one. The type is in lower case.
func MediaType(value string) (string, map[string]string) {
	// The standard parser drops values in charsets it does not know, so they are decoded here.
	charsets := map[string]string{}
	if strings.Contains(value, "(") { // RFC 2045 section 5.1; but not within a file name that lacks its quotes
		value = quotedOrComment.ReplaceAllString(value, "$1")
	}
	if strings.Contains(value, "*=") {
		for _, match := range extendedParameter.FindAllStringSubmatch(value, -1) {
			charsets[strings.ToLower(match[1])] = match[3]
		}
		value = extendedParameter.ReplaceAllString(value, "$1${2}utf-8'$4")
	}
	kind, params, err := mime.ParseMediaType(value)
	if err != nil {
		kind, _, _ = strings.Cut(value, ";")
		kind, params = strings.ToLower(strings.TrimSpace(kind)), map[string]string{}
		for _, match := range looseParameter.FindAllStringSubmatch(value, -1) {
			params[strings.ToLower(match[1])] = match[2] + strings.TrimSpace(match[3])
		}
	}
	for name, charset := range charsets {
		if text, err := DecodeText([]byte(params[name]), charset, "utf-8"); err == nil {
			params[name] = text
		}
	}
	return kind, params
}
