package mailtext

import (
	"fmt"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"

	"echonntp/internal/sys/lazy"
)

var (
	notInName = lazy.Regexp(`[^a-z0-9]+`)
	isoName   = lazy.Regexp(`^(?:iso)?8859(\d\d?)(?:19\d\d|[ei])?$`)
	locale    = lazy.Regexp(`^[a-z]{2,3}_[A-Z]{2}\.([\w-]+)(?:@\w+)?$`)
	codePage  = lazy.Regexp(`^(?:cp|ms|win|windows|ibm|dos|ansi|mscp|windowscp)(\d+)$`)
)

// charsetAliases are the names that mail programs write and no registry has, without their punctuation.
const charsetAliases = " 932=shift_jis 943=shift_jis sjis=shift_jis shiftjis=shift_jis shiftjisx0213=shift_jis 936=gbk euccn=gbk gb231280=gbk" +
	" 949=euc-kr uhc=euc-kr ksc5601=euc-kr ksc56011987=euc-kr ksx1001=euc-kr euckr=euc-kr 950=big5 big5hkscs=big5" +
	" 51932=euc-jp 20932=euc-jp eucjp=euc-jp eucjpms=euc-jp eucjpwin=euc-jp ujis=euc-jp jis=iso-2022-jp 50220=iso-2022-jp 50221=iso-2022-jp" +
	" iso2022jp=iso-2022-jp iso2022jp1=iso-2022-jp iso2022jp2=iso-2022-jp iso2022jp3=iso-2022-jp iso2022jpms=iso-2022-jp" +
	" 65001=utf-8 utf8=utf-8 utf8mb4=utf-8 1200=utf-16le utf16le=utf-16le 1201=utf-16be utf16be=utf-16be" +
	" 20866=koi8-r koi8r=koi8-r 21866=koi8-u koi8u=koi8-u tis620=windows-874 hz=hz-gb-2312 54936=gb18030 10000=macintosh macroman=macintosh" +
	" maccyrillic=x-mac-cyrillic latin1=latin1 isolatin1=latin1 latin2=latin2 latin5=latin5 latin9=iso-8859-15 ansi=windows-1252 "

// bareName returns a charset's name in lower case, without "x-" or punctuation.
func bareName(name string) string {
	return notInName().ReplaceAllString(strings.TrimPrefix(strings.ToLower(strings.Trim(name, "\"' \t")), "x-"), "")
}

// Charset looks a charset up by any of its names.
func Charset(name string) (encoding.Encoding, error) {
	name = locale().ReplaceAllString(name, "$1") // scripts write $LANG, such as ru_RU.KOI8-R
	if found := registered(name); found != nil {
		return found, nil
	}
	bare := bareName(name)
	var spellings []string
	if match := isoName().FindStringSubmatch(bare); match != nil {
		spellings = append(spellings, "iso-8859-"+match[1])
	}
	if match := codePage().FindStringSubmatch(bare); match != nil {
		bare = match[1]
		spellings = append(spellings, "windows-"+bare, "ibm"+bare, "ibm00"+bare)
	}
	switch bare {
	case "utf7", "unicode11utf7", "unicode20utf7", "65000":
		return decodeOnly{func() transform.Transformer { return new(utf7Decoder) }}, nil
	case "iso2022kr", "csiso2022kr":
		return decodeOnly{func() transform.Transformer { return transform.Chain(new(shiftsToEUC), korean.EUCKR.NewDecoder()) }}, nil
	case "utf32", "utf32be":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM), nil
	case "utf32le":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), nil
	}
	if _, alias, found := strings.Cut(charsetAliases, " "+bare+"="); found {
		alias, _, _ = strings.Cut(alias, " ")
		spellings = append(spellings, alias)
	}
	for _, spelling := range append(spellings, bare) {
		if found := registered(spelling); found != nil {
			return found, nil
		}
	}
	return nil, fmt.Errorf("the charset %.40q is unknown", name)
}

func registered(name string) encoding.Encoding {
	// Browsers' names come first: they read Latin-1 as Windows-1252, as senders mean it.
	if found, err := htmlindex.Get(name); err == nil && found != encoding.Replacement {
		return found
	}
	found, _ := ianaindex.IANA.Encoding(name) // nil for one that it knows but cannot read
	return found
}

// SaysNothing reports whether a label leaves the charset of 8-bit text open.
func SaysNothing(label string) bool {
	switch bareName(label) {
	case "", "usascii", "ascii", "us", "ansix341968", "ansix341986", "iso646us", "646", "csascii", "7bit", "8bit", "binary",
		"unknown", "unknown8bit", "userdefined", "default", "defaultcharset", "none", "null", "plain":
		return true
	}
	return false
}

// decodeOnly is a charset that we read and never write.
type decodeOnly struct {
	newDecoder func() transform.Transformer
}

func (d decodeOnly) NewDecoder() *encoding.Decoder {
	return &encoding.Decoder{Transformer: d.newDecoder()}
}
func (decodeOnly) NewEncoder() *encoding.Encoder { return encoding.Nop.NewEncoder() }

// utf7Decoder reads RFC 2152.
type utf7Decoder struct {
	shifted, fresh bool // within base64; and before its first digit
	bits, count    uint
	high           rune // a surrogate that waits for its pair
}

func (d *utf7Decoder) Reset() { *d = utf7Decoder{} }

func (d *utf7Decoder) Transform(dst, src []byte, _ bool) (written, read int, err error) {
	for ; read < len(src); read++ {
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		if r, ok := d.next(src[read]); ok {
			written += utf8.EncodeRune(dst[written:], r)
		}
	}
	return written, read, nil
}

// next takes a byte, and returns the character that it completes, if any.
func (d *utf7Decoder) next(c byte) (r rune, ok bool) {
	value := strings.IndexByte(base64Digits, c)
	switch {
	case c >= utf8.RuneSelf:
		return utf8.RuneError, true
	case !d.shifted && c == '+':
		*d = utf7Decoder{shifted: true, fresh: true}
		return 0, false
	case !d.shifted:
		return rune(c), true
	case value < 0 && c == '-':
		d.shifted = false
		return '+', d.fresh
	case value < 0:
		d.shifted = false
		return rune(c), true
	}
	d.fresh = false
	d.bits = d.bits<<6 | uint(value)
	d.count += 6
	if d.count < 16 {
		return 0, false
	}
	d.count -= 16
	unit := rune(d.bits >> d.count & 0xffff)
	if d.high != 0 {
		unit, d.high = utf16.DecodeRune(d.high, unit), 0
	} else if utf16.IsSurrogate(unit) {
		d.high = unit
		return 0, false
	}
	return unit, true
}

// shiftsToEUC turns ISO-2022-KR (RFC 1557) into EUC-KR.
type shiftsToEUC struct {
	shifted bool
	skip    int // what is left of the designator, ESC $ ) C
}

func (s *shiftsToEUC) Reset() { *s = shiftsToEUC{} }

func (s *shiftsToEUC) Transform(dst, src []byte, _ bool) (written, read int, err error) {
	const escape, shiftOut, shiftIn = 0x1b, 0x0e, 0x0f
	for ; read < len(src); read++ {
		if written == len(dst) {
			return written, read, transform.ErrShortDst
		}
		switch c := src[read]; {
		case s.skip > 0:
			s.skip--
		case c == escape:
			s.skip = len("$)C")
		case c == shiftOut || c == shiftIn:
			s.shifted = c == shiftOut
		case s.shifted && c > ' ':
			dst[written] = c | 0x80
			written++
		default:
			dst[written] = c
			written++
		}
	}
	return written, read, nil
}
