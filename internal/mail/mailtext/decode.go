package mailtext

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
)

// DefaultFallback is the charset that unlabelled mail most often is.
const DefaultFallback = "windows-1252"

// Decoder turns one mail's text into UTF-8. Posting, IMAP and the gateways all read by its rules.
type Decoder struct {
	// Fallback is for unlabelled text that is not UTF-8. If empty it is DefaultFallback.
	Fallback string
	// BodyCharset is the label of the mail's text, which is tried first for 8-bit bytes in its header.
	BodyCharset string
	// Assumed is set to the charset once some text has been read as one that no label named.
	Assumed string
}

// DecodeText is Decoder.Text for a caller that need not know what was assumed.
func DecodeText(raw []byte, label, fallback string) (string, error) {
	return (&Decoder{Fallback: fallback}).Text(raw, label)
}

// Text reads a text, or says why it cannot be sure to read it rightly.
func (d *Decoder) Text(raw []byte, label string) (string, error) {
	charset, label, mark, err := d.choose(raw, label)
	if err != nil {
		return "", err
	}
	return decode(raw[mark:], charset, label)
}

// Reader reads a text of any size as well as it can, going by its start.
func (d *Decoder) Reader(r io.Reader, label string) io.Reader {
	const sampleSize = 64 << 10
	if strings.EqualFold(label, "utf-8") {
		return r
	}
	sample, _ := io.ReadAll(io.LimitReader(r, sampleSize)) // a failure shows again in the next read
	whole := sample
	if len(sample) == sampleSize { // which may end within a character
		whole = sample[:bytes.LastIndexAny(sample, " \n")+1]
	}
	charset, _, mark, err := d.choose(whole, label)
	r = io.MultiReader(bytes.NewReader(sample[mark:]), r)
	if err != nil {
		return r
	}
	return charset.NewDecoder().Reader(r)
}

// choose returns the charset to read a text in, its name, and the length of a byte-order mark.
func (d *Decoder) choose(raw []byte, label string) (charset encoding.Encoding, name string, mark int, err error) {
	bare := ""
	if label != "" && !strings.EqualFold(label, "utf-8") {
		bare = bareName(label)
	}
	switch {
	case strings.HasPrefix(bare, "utf32"):
	case bytes.HasPrefix(raw, []byte("\ufeff")):
		return unicode.UTF8, "UTF-8", len("\ufeff"), nil
	case bytes.HasPrefix(raw, []byte("\xff\xfe")):
		label, mark = "utf-16le", 2
	case bytes.HasPrefix(raw, []byte("\xfe\xff")):
		label, mark = "utf-16be", 2
	case bare == "utf16":
		label = "utf-16be" // RFC 2781 section 4.3
	case SaysNothing(label):
		return d.guess(raw)
	}
	charset, err = Charset(label)
	// Programs put their locale's name on whatever they are given, and Western text is never UTF-8 by chance.
	isWestern := charset == charmap.Windows1252 || charset == charmap.ISO8859_15 || charset == charmap.ISO8859_1
	if (isWestern || err != nil && !bytes.ContainsAny(raw, "\x1b\x00")) && utf8.Valid(raw) {
		return unicode.UTF8, "UTF-8", 0, nil
	}
	return charset, label, mark, err
}

// guess is choose for text without a label.
func (d *Decoder) guess(raw []byte) (charset encoding.Encoding, name string, mark int, err error) {
	switch {
	case bytes.Contains(raw, []byte("\x1b$B")) && IsASCII(string(raw)):
		return japanese.ISO2022JP, "iso-2022-jp", 0, nil
	case utf8.Valid(raw):
		return unicode.UTF8, "UTF-8", 0, nil
	}
	if line := strayByteLine(raw); line > 0 {
		return nil, "", 0, fmt.Errorf("it is UTF-8 but for a stray byte in line %d", line)
	}
	d.Assumed = cmp.Or(d.Fallback, DefaultFallback)
	charset, err = Charset(d.Assumed)
	return charset, d.Assumed, 0, err
}

func decode(raw []byte, charset encoding.Encoding, label string) (string, error) {
	if charset == unicode.UTF8 {
		if !utf8.Valid(raw) {
			return "", errors.New("the text should be UTF-8 but is not")
		}
		return string(raw), nil
	}
	text, err := charset.NewDecoder().Bytes(raw)
	if err != nil || !bytes.Contains(text, []byte("\ufffd")) {
		return string(text), err
	}
	// The decoder put that in for a bad byte, unless the text had it.
	if replacement, _ := charset.NewEncoder().Bytes([]byte("\ufffd")); len(replacement) == 0 || !bytes.Contains(raw, replacement) {
		return "", fmt.Errorf("the text is not valid %.40s", label)
	}
	return string(text), nil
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
			bad++
			firstBad = cmp.Or(firstBad, line)
		case r == '\n':
			line++
		}
	}
	if good > bad {
		return firstBad
	}
	return 0
}
