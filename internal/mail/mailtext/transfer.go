package mailtext

import (
	"bufio"
	"fmt"
	"io"
	"mime/quotedprintable"
	"strings"

	"golang.org/x/text/transform"
)

// DecodeTransfer undoes a Content-Transfer-Encoding as body is read.
func DecodeTransfer(name string, body io.Reader) (io.Reader, error) {
	switch strings.ToLower(strings.TrimSpace(withoutComments(name))) {
	case "", "7bit", "8bit", "binary":
		return body, nil
	case "quoted-printable":
		return quotedprintable.NewReader(bufio.NewReaderSize(body, 64<<10)), nil
	case "base64":
		return transform.NewReader(body, newBase64Decoder()), nil
	}
	return nil, fmt.Errorf("the transfer encoding %.40q is unknown", name)
}

// base64Decoder, unlike the standard one, takes white space anywhere, missing
// padding, and padded pieces that were joined.
type base64Decoder struct {
	transform.NopResetter
	values      [256]byte
	bits, count uint
}

// The values of bytes that are not base64 digits.
const (
	base64Space = 64 + iota
	base64Padding
	base64Illegal
)

func newBase64Decoder() *base64Decoder {
	d := new(base64Decoder)
	for c := range d.values {
		d.values[c] = base64Illegal
		if c <= ' ' {
			d.values[c] = base64Space
		}
	}
	for value, c := range []byte("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/") {
		d.values[c] = byte(value)
	}
	d.values['='] = base64Padding
	return d
}

func (d *base64Decoder) Transform(dst, src []byte, _ bool) (written, read int, err error) {
	for ; read < len(src); read++ {
		if written == len(dst) {
			return written, read, transform.ErrShortDst
		}
		switch value := d.values[src[read]]; value {
		case base64Space:
		case base64Padding:
			d.count = 0
		case base64Illegal:
			return written, read, fmt.Errorf("illegal base64 character %q", src[read])
		default:
			d.bits, d.count = d.bits<<6|uint(value), d.count+6
			if d.count >= 8 {
				d.count -= 8
				dst[written] = byte(d.bits >> d.count)
				written++
			}
		}
	}
	return written, read, nil
}
