package convert

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
)

// recodeByMark reads a mail as UTF-8 if it starts with a byte-order mark, and reports whether it does.
func recodeByMark(r io.Reader) (mail io.Reader, isMarked bool, err error) {
	in := bufio.NewReaderSize(r, 16)
	start, err := in.Peek(3)
	mail = in
	if errors.Is(err, io.EOF) {
		mail = bytes.NewReader(start) // a terminal would wait for more after its end
	} else if err != nil {
		return nil, false, err
	}
	for _, mark := range []string{"\xff\xfe", "\xfe\xff", "\xef\xbb\xbf"} {
		isMarked = isMarked || bytes.HasPrefix(start, []byte(mark))
	}
	return transform.NewReader(mail, unicode.BOMOverride(transform.Nop)), isMarked, nil
}

// charsetOf returns the charset of a part's text. Saving a mail as UTF-16 recodes the text and leaves the old
// label behind. That label still holds for text that is written in ASCII, such as base64 and ISO-2022-JP.
func (o PostOptions) charsetOf(part *mimepart.Part) string {
	label := part.Charset()
	if !o.WasWide {
		return label
	}
	encoding, _ := mailtext.TransferEncoding(part.TransferEncoding()) // the reader of the text reports an unknown encoding
	if encoding == mailtext.Base64 || encoding == mailtext.QuotedPrintable || encoding == mailtext.UUEncode {
		return label
	}
	if namesWideCharset(label) || hasNonASCII(part) {
		return "utf-8"
	}
	return label
}

func namesWideCharset(label string) bool {
	name := strings.ReplaceAll(strings.ToLower(label), "-", "")
	return name == "unicode" || strings.HasPrefix(name, "utf16") || strings.HasPrefix(name, "utf32")
}

func hasNonASCII(part *mimepart.Part) bool {
	body := bufio.NewReader(part.Raw())
	for {
		c, err := body.ReadByte()
		if err != nil || c >= utf8.RuneSelf {
			return err == nil
		}
	}
}
