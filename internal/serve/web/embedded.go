package web

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"html/template"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"echonntp/convert"
	"echonntp/internal/mail/gemtext"
	"echonntp/store/listing"
)

// A file that is embedded in a data: link (RFC 2397) has an address of its own: MSGID/?picture=N or MSGID/?file=N,
// where N is the link's line in the text. So a page stays small, and the picture loads when it comes into view.

// maxDataAsText is the longest data: link that is shown as text, if it is no picture.
const maxDataAsText = 200

// embedded is a data: link. Its content is not yet decoded.
type embedded struct {
	mediaType      string
	isBase64       bool
	content, label []byte
}

// embeddedIn reads a link line. It copies nothing long, because the line may have megabytes.
func embeddedIn(line []byte) (file embedded, found bool) {
	const scheme = "data:"
	target := bytes.TrimSpace(line[len(gemtext.LinkMark):])
	if len(target) < len(scheme) || !bytes.EqualFold(target[:len(scheme)], []byte(scheme)) {
		return file, false
	}
	for _, space := range []byte{' ', '\t'} {
		if end := bytes.IndexByte(target, space); end >= 0 {
			target = target[:end]
		}
	}
	file.label = bytes.TrimSpace(bytes.TrimSpace(line[len(gemtext.LinkMark):])[len(target):])
	header, content, found := bytes.Cut(target[len(scheme):], []byte(","))
	if !found || len(header) > maxDataAsText {
		return file, false
	}
	parameters, isBase64 := strings.CutSuffix(strings.ToLower(string(header)), ";base64")
	file.mediaType, _, _ = strings.Cut(parameters, ";")
	file.isBase64, file.content = isBase64, content
	return file, isPictureType(file.mediaType) || len(target) > maxDataAsText
}

// shortLine returns a link line that leads to the file's own address.
func (e embedded) shortLine(number int) []byte {
	key := "file"
	if isPictureType(e.mediaType) {
		key = "picture"
	}
	const maxLabel = 1000
	return []byte(gemtext.LinkMark + " ?" + key + "=" + strconv.Itoa(number) + " " + string(e.label[:min(len(e.label), maxLabel)]) + "\n")
}

func (e embedded) decode() ([]byte, error) {
	plain, err := url.PathUnescape(string(e.content))
	if err != nil || !e.isBase64 {
		return []byte(plain), err
	}
	return base64.RawStdEncoding.DecodeString(strings.TrimRight(plain, "="))
}

// embeddedLink returns the block of a link that shortLine made, or else a block without a Kind.
func (l linker) embeddedLink(reference *url.URL, label string) block {
	key, value, _ := strings.Cut(reference.RawQuery, "=")
	number, err := strconv.Atoi(value)
	if err != nil || reference.Path != "" || key != "picture" && key != "file" {
		return block{}
	}
	b := block{Kind: "picture", Label: cmp.Or(label, "Embedded "+key), Target: template.URL("../" + l.msgid + "/?" + key + "=" + strconv.Itoa(number)), isFile: true}
	if key == "file" {
		b.Kind = "link"
	}
	return b
}

// embeddedLine returns the line that a request names, or "".
func (r *request) embeddedLine() string {
	query := r.URL.Query()
	return cmp.Or(query.Get("picture"), query.Get("file"))
}

// embeddedFile is served like an attachment: a picture of a safe type in place, and anything else as a download.
func (r *request) embeddedFile(entry listing.Entry) (*page, error) {
	wanted, _ := strconv.Atoi(r.embeddedLine()) // no line has the number 0
	var made page
	err := r.Node.Reader.WithEntry(r.group, entry, func(mail *io.SectionReader) error {
		return r.withText(mail, nil, func(stored *convert.Stored) (err error) {
			file, found := embeddedAt(stored.Message.Text, wanted)
			if !found {
				return errNotFound
			}
			if made.content, err = file.decode(); err != nil {
				return refusal{http.StatusNotFound, "The sender's data: link is malformed. The raw mail shows it as it came."}
			}
			if isPictureType(file.mediaType) {
				made.mediaType = file.mediaType
			}
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	r.shareIfPublic()
	name := "embedded"
	if made.mediaType != "" {
		name += "." + strings.TrimPrefix(made.mediaType, "image/")
	}
	made.mediaType = r.asFile(name, made.mediaType)
	return &made, nil
}

func embeddedAt(text []byte, wanted int) (file embedded, found bool) {
	var scanner gemtext.Scanner
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if scanner.ScanBytes(line) == gemtext.Link && number == wanted {
			return embeddedIn(line)
		}
	}
	return file, false
}
