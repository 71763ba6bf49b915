package convert

import (
	"bytes"
	"io"
	"slices"
	"strings"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
)

const (
	// LetterField marks a private letter between members, so that the letter cannot be handed back as a post.
	LetterField = "X-Echomail-Letter"

	memberSuffix = "@member." + Domain
)

// MemberAddress returns the address at which the other members of a node reach an account.
func MemberAddress(account string) string { return account + memberSuffix }

// MemberOf returns the account's name in a MemberAddress.
func MemberOf(address string) (string, bool) {
	return strings.CutSuffix(strings.ToLower(address), memberSuffix)
}

// Addressee is one entry of a mail's To or Cc field.
type Addressee struct {
	Field   string // "To" or "Cc"
	Name    string // decoded
	Address string
}

// Content is a mail's body with the fields that describe it. It has no field that names a person or directs answers.
type Content struct {
	fields []byte
	Body   *io.SectionReader
}

// contentOf returns nil for a mail that does not say how to read its text, as a script's mail does not.
func contentOf(header mailtext.Header, root *mimepart.Part) *Content {
	if header.Get("Content-Type") == "" || root.Type == "text/gemini" || root.Is("text") && root.Charset() == "" {
		return nil
	}
	content := &Content{Body: root.Raw()}
	kept := []string{"content-type", "content-transfer-encoding", "content-disposition", "content-description", "content-language", "content-id"}
	for name, field := range header.Fields() {
		if slices.Contains(kept, strings.ToLower(string(name))) {
			content.fields = append(append(content.fields, bytes.TrimRight(field, "\r\n")...), '\n')
		}
	}
	return content
}

// WriteMail writes the content as a mail with LF line ends. header is the mail's fields but those of MIME.
func (c *Content) WriteMail(w io.Writer, header []byte) error {
	header = slices.Concat(header, []byte("MIME-Version: 1.0\n"), c.fields, []byte("\n"))
	_, err := io.Copy(w, mailtext.WithLF(io.MultiReader(bytes.NewReader(header), io.NewSectionReader(c.Body, 0, c.Body.Size()))))
	return err
}
