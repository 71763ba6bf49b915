package origin

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"echonntp/convert"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/lazy"
)

// nameRoom is how many bytes of an author's name every network carries.
const nameRoom = 30

var (
	cutLine = lazy.Regexp(`^\[The rest of this post, .*\]$`)
	// variableLine matches the lines that differ between copies: a stand-in for a file,
	// a link to a file or to an article, and FidoNet's tear and Origin lines.
	variableLine = lazy.Regexp(`^(?:\[The attachment .*\]$|=>\s*(?:news:)?[^\s:]+(?:\s|$)|-[-+]-(?: |$)|[*+] Origin: )`)
)

// Content is what a message says, without what the networks add or change on the way.
type Content struct {
	name      string
	contact   string // "" after FidoNet, which carries no contact
	text      string
	isExcerpt bool
	files     []string // their hashes, sorted
}

// ContentOf returns the content of a text. from is the author of a text that has no byline.
func ContentOf(t Text, from string) Content {
	if t.IsMarked() {
		from = t.Author
	}
	author := convert.ParseAuthor(from)
	name := strings.NewReplacer("[", "(", "]", ")").Replace(author.Name)
	c := Content{name: essence(mailtext.Truncate(name, nameRoom)), isExcerpt: t.IsPart}
	if !strings.HasPrefix(author.Contact, "fidonet:") {
		c.contact = author.Contact
	}
	var text strings.Builder
	for line := range strings.Lines(mailtext.WithoutTerminalCodes(t.Body)) {
		switch line = strings.TrimSpace(line); {
		case cutLine().MatchString(line):
			c.isExcerpt = true
		case text.Len() == 0 && strings.HasPrefix(line, "Subject: "): // which FidoNet adds for a long subject
		case !variableLine().MatchString(line):
			text.WriteString(essence(line))
		}
	}
	c.text = text.String()
	return c
}

// essence leaves out white space, quote marks and the fences of preformatted text.
func essence(text string) string {
	return strings.Map(func(r rune) rune {
		if r == '>' || r == '`' || unicode.IsSpace(r) || unicode.IsControl(r) {
			return -1
		}
		return r
	}, text)
}

// AddFile adds an attachment. Its name does not count, since networks rename files.
func (c *Content) AddFile(file io.Reader) error {
	hash := sha256.New()
	_, err := io.Copy(hash, file)
	sum := string(hash.Sum(nil))
	at, _ := slices.BinarySearch(c.files, sum)
	c.files = slices.Insert(c.files, at, sum)
	return err
}

// HasFiles reports whether the content has attachments.
func (c Content) HasFiles() bool { return len(c.files) > 0 }

// Covers reports whether nothing is lost if a reader gets c and not the other content.
func (c Content) Covers(other Content) bool {
	isSameAuthor := c.name == other.name && (c.contact == other.contact || c.contact == "" || other.contact == "")
	hasText := c.text == other.text || other.isExcerpt && strings.Contains(c.text, other.text)
	return isSameAuthor && hasText && !slices.ContainsFunc(other.files, func(sum string) bool {
		_, has := slices.BinarySearch(c.files, sum)
		return !has
	})
}

// Key is the same for equal contents of one origin in one group.
func (c Content) Key(newsgroup, origin string) string {
	hash := sha256.New()
	_, _ = fmt.Fprintf(hash, "%q %q %q %q %x ", newsgroup, origin, c.name, c.contact, c.files)
	_, _ = io.WriteString(hash, c.text)
	return base64.RawURLEncoding.EncodeToString(hash.Sum(nil))
}
