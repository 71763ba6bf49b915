package mailtext

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Salvage is Text for a mail that nobody can mend. It never fails, and puts U+FFFD for what it cannot read.
func (d *Decoder) Salvage(raw []byte, label string) string {
	const fewBadBytes = 2
	charset, _, mark, err := d.choose(raw, label)
	// More than a few bad bytes mean that the label is wrong.
	if err != nil || charset == unicode.UTF8 && countBadBytes(raw) > fewBadBytes {
		charset, _, _, err = d.guess(raw[mark:])
	}
	if err == nil {
		if text, err := charset.NewDecoder().Bytes(raw[mark:]); err == nil {
			return string(text)
		}
	}
	return strings.ToValidUTF8(string(raw[mark:]), "\ufffd")
}

func countBadBytes(raw []byte) int {
	return utf8.RuneCount(raw) - utf8.RuneCount(bytes.ToValidUTF8(raw, nil))
}

// SalvageBase64 decodes the base64 that a body starts with. It also returns the plain text that follows, such as a list's footer.
func SalvageBase64(body []byte) (decoded, footer []byte) {
	const longLine = 40
	var digits []byte
	footer = body
	mayEnd := false
	for line := range bytes.Lines(body) {
		line, length := bytes.TrimSpace(line), len(line)
		strays := countNotBase64(line)
		isLong := len(line) >= longLine && strays <= 2 && !bytes.Contains(line, []byte(" ")) && line[0] != '='
		if len(line) > 0 && !isLong && (mayEnd || strays > 0) {
			break
		}
		digits = appendBase64Line(digits, line)
		mayEnd = len(digits) > 0 && (!isLong || bytes.HasSuffix(line, []byte("=")))
		footer = footer[length:]
	}
	decoded, _, _ = transform.Bytes(new(base64Decoder), digits) // which cannot fail on digits
	return decoded, footer
}

func isBase64(c byte) bool { return c == '=' || strings.IndexByte(base64Digits, c) >= 0 }

func countNotBase64(line []byte) (count int) {
	for _, c := range line {
		if !isBase64(c) {
			count++
		}
	}
	return count
}

// appendBase64Line keeps the digits after a stray byte in step. In a line of whole groups, the stray byte took a digit's place.
func appendBase64Line(digits, line []byte) []byte {
	for _, c := range line {
		if isBase64(c) {
			digits = append(digits, c)
		} else if len(line)%4 == 0 {
			digits = append(digits, '/')
		}
	}
	return digits
}
