package mailtext

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/transform"
)

// The transfer encodings, as TransferEncoding names them.
const (
	Lines           = "8bit" // or 7bit
	Binary          = "binary"
	QuotedPrintable = "quoted-printable"
	Base64          = "base64"
	UUEncode        = "x-uuencode"
)

// TransferEncoding returns which encoding a Content-Transfer-Encoding names, in any spelling.
func TransferEncoding(name string) (string, error) {
	if name == "" || name == Lines || name == Base64 {
		return cmp.Or(name, Lines), nil
	}
	switch bareName(name) {
	case "7bit", "7bits", "8bit", "8bits", "plain", "text", "none", "usascii", "utf8":
		return Lines, nil
	case "binary":
		return Binary, nil
	case "quotedprintable", "quoteprintable", "qp":
		return QuotedPrintable, nil
	case "base64":
		return Base64, nil
	case "uuencode", "uuencoded", "uue":
		return UUEncode, nil
	}
	return "", fmt.Errorf("the transfer encoding %.40q is unknown", name)
}

// DecodeTransfer undoes a Content-Transfer-Encoding as body is read. Line ends stay as body has them.
func DecodeTransfer(name string, body io.Reader) (io.Reader, error) {
	encoding, err := TransferEncoding(name)
	switch encoding {
	case QuotedPrintable:
		return transform.NewReader(body, quotedDecoder{}), nil
	case Base64:
		return transform.NewReader(body, new(base64Decoder)), nil
	case UUEncode:
		return transform.NewReader(body, new(uuDecoder)), nil
	}
	return body, err
}

// quotedDecoder reads quoted-printable (RFC 2045 section 6.7). Unlike the standard
// one it takes any byte, and leaves an "=" that starts no escape as it is.
type quotedDecoder struct{ transform.NopResetter }

func (quotedDecoder) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	const longestPadding = 1000
	for read < len(src) {
		if written == len(dst) {
			return written, read, transform.ErrShortDst
		}
		rest := src[read:]
		if c := rest[0]; c != '=' && !isSpace(c) {
			dst[written] = c
			written, read = written+1, read+1
			continue
		}
		// Spaces before a line's end were added on the way, and "=" there joins two lines.
		after := bytes.TrimLeft(rest[1:min(len(rest), longestPadding)], " \t")
		if len(after) < 2 && len(rest) < longestPadding && !atEOF {
			return written, read, transform.ErrShortSrc
		}
		padding := min(len(rest), longestPadding) - len(after)
		lineEnd := lineEndLength(after)
		switch endsLine := lineEnd > 0 || padding == len(rest); {
		case endsLine && rest[0] == '=':
			read += padding + lineEnd
		case endsLine:
			read += padding
		case isSpace(rest[0]): // all the spaces at once, so that each is looked at only once
			copied := copy(dst[written:], rest[:padding])
			written, read = written+copied, read+copied
		default:
			c, length := unescapeQuoted(rest)
			dst[written] = c
			written, read = written+1, read+length
		}
	}
	return written, read, nil
}

func lineEndLength(text []byte) int {
	switch {
	case bytes.HasPrefix(text, []byte("\n")):
		return 1
	case bytes.HasPrefix(text, []byte("\r\n")):
		return 2
	}
	return 0
}

// unescapeQuoted returns the byte that text starts with, which may be written "=XX".
func unescapeQuoted(text []byte) (c byte, length int) {
	var value [1]byte
	if len(text) >= 3 && text[0] == '=' {
		if _, err := hex.Decode(value[:], text[1:3]); err == nil {
			return value[0], 3
		}
	}
	return text[0], 1
}

const base64Digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"

// base64Decoder, unlike the standard one, takes white space anywhere, missing
// padding, and padded pieces that were joined.
type base64Decoder struct {
	values      [256]byte // each digit's, plus 1
	bits, count uint
}

func (d *base64Decoder) Reset() {
	d.count = 0
	for value, c := range []byte(base64Digits) {
		d.values[c] = byte(value) + 1
	}
}

func (d *base64Decoder) Transform(dst, src []byte, _ bool) (written, read int, err error) {
	for ; read < len(src); read++ {
		if written == len(dst) {
			return written, read, transform.ErrShortDst
		}
		switch c := src[read]; {
		case d.values[c] > 0:
			d.bits = d.bits<<6 | uint(d.values[c]-1)
			d.count += 6
		case c == '=':
			d.count = 0
		case c > ' ':
			return written, read, fmt.Errorf("illegal base64 character %q", c)
		}
		if d.count >= 8 {
			d.count -= 8
			dst[written] = byte(d.bits >> d.count)
			written++
		}
	}
	return written, read, nil
}

// uuDecoder reads the lines between "begin" and "end".
type uuDecoder struct{ inside bool }

func (d *uuDecoder) Reset() { d.inside = false }

func (d *uuDecoder) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		line, _, ended := bytes.Cut(src[read:], []byte("\n"))
		if !ended && !atEOF {
			return written, read, transform.ErrShortSrc
		}
		if len(dst)-written < 64 {
			return written, read, transform.ErrShortDst
		}
		read = min(read+len(line)+1, len(src))
		line = bytes.TrimSuffix(line, []byte("\r"))
		if !d.inside || string(bytes.TrimSpace(line)) == "end" {
			d.inside = bytes.HasPrefix(line, []byte("begin "))
			continue
		}
		decoded, ok := AppendUULine(dst[:written], line)
		if !ok {
			return written, read, fmt.Errorf("the line %.30q is not uuencode", line)
		}
		written = len(decoded)
	}
	if atEOF && d.inside {
		return written, read, errors.New("a uuencoded file has no end")
	}
	return written, read, nil
}

// AppendUULine appends the bytes of one line of uuencode, whose trailing spaces may have been dropped.
func AppendUULine(out, line []byte) ([]byte, bool) {
	if len(line) == 0 {
		return out, true
	}
	count := int(line[0]-' ') & 63
	digits := (count + 2) / 3 * 4
	if len(line)-1 > digits+2 || bytes.ContainsFunc(line, func(r rune) bool { return r < ' ' || r > '`' }) {
		return out, false
	}
	for i := range count {
		var group uint
		for j := range 4 {
			group <<= 6
			if at := 1 + i/3*4 + j; at < len(line) {
				group |= uint(line[at]-' ') & 63
			}
		}
		out = append(out, byte(group>>(16-8*(i%3))))
	}
	return out, true
}
