package convert

import (
	"bufio"
	"strings"
	"unicode/utf8"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
)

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
