package convert

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
)

// salvager reads what it can of an archived mail that a partReader refused.
// It may leave anything out, because the original is attached.
type salvager struct {
	reader   *partReader
	textLeft int64
	parts    int
}

// salvage gives a post the readable text and files of a damaged mail, and the mail itself as a file.
func salvage(post *Post, mail *io.SectionReader, root *mimepart.Part, failed *partReader) {
	reader := &partReader{PostOptions: failed.PostOptions, decoder: failed.decoder, spoolStart: failed.spoolStart + failed.spooled}
	reader.Limits.Files--
	reader.Limits.Envelope = max(0, reader.Limits.Envelope-mail.Size()-reader.Limits.Message)
	room := reader.Limits.Message * 3 / 4 // the rest is for the header and the links
	body := (&salvager{reader: reader, textLeft: room}).read(root, 0)

	post.Assumed = body.assumed
	post.Attachments = slices.Concat(body.files, []envelope.Attachment{{Name: "mail.eml", Size: mail.Size(), Content: mail}})
	if body.rank == noText {
		post.Unreadable = "the text could not be read, so the whole mail is attached"
		post.Text = "This mail could not be read as text. It is attached as it was.\n"
		return
	}
	post.Unreadable = "the mail is damaged, so its text is shown as far as it can be read, and the whole mail is attached"
	post.Text = "[This mail was damaged. The original is attached.]\n\n" + withLFEnds(mailtext.Truncate(body.text(), int(room)))
}

func (s *salvager) read(part *mimepart.Part, depth int) (body postBody) {
	s.parts++
	if !part.HeaderIsCut {
		body = s.plainText(textInHeader(part.Header), s.reader.charsetOf(part))
	}
	switch {
	case part.Type == "multipart/encrypted":
	case part.Is("multipart"):
		body.add(s.readMultipart(part, depth))
	case isBodyText(part, depth, s.parts == depth+1):
		body.add(s.readText(part))
	default:
		if file, err := s.reader.read(part, depth); err == nil {
			body.add(file)
		}
	}
	return body
}

func (s *salvager) readMultipart(multipart *mimepart.Part, depth int) (body postBody) {
	var alternatives []alternative
	for part, err := range multipart.Parts() {
		if err != nil || depth == maxMIMEDepth || s.parts > s.reader.Limits.Files+100 {
			break
		}
		child := s.read(part, depth+1)
		alternatives = append(alternatives, alternative{postBody: child, part: part})
		body.add(child)
	}
	if alternatives == nil { // the boundary is not the one that the header names, or an archiver flattened the mail
		return s.plainText(s.take(multipart.Raw()), s.reader.charsetOf(multipart))
	}
	if multipart.Type == "multipart/alternative" {
		body, _ = choose(alternatives) // no alternative has an error
	}
	return body
}

// take reads as much text as there is still room for.
func (s *salvager) take(content io.Reader) []byte {
	raw, _ := io.ReadAll(io.LimitReader(content, s.textLeft)) // what came before a failure is kept
	s.textLeft -= int64(len(raw))
	return raw
}

func (s *salvager) readText(part *mimepart.Part) postBody {
	var raw, footer []byte
	if encoding, _ := mailtext.TransferEncoding(part.TransferEncoding()); encoding == mailtext.Base64 {
		raw, footer = mailtext.SalvageBase64(s.take(part.Raw()))
	} else if content, err := part.Content(); err == nil {
		raw = s.take(content)
	} else {
		raw = s.take(part.Raw())
	}
	footerCharset := part.Params["charset"]
	if len(raw) == 0 { // it was not base64 at all
		raw, footer = footer, nil
	} else if utf8.Valid(footer) {
		footerCharset = ""
	}
	text, assumed := s.decode(raw, s.reader.charsetOf(part))
	body, _ := toGemtext(part, text)
	body.assumed = assumed
	body.add(s.plainText(footer, footerCharset))
	return body
}

func (s *salvager) plainText(raw []byte, charset string) postBody {
	text, assumed := s.decode(raw, charset)
	if strings.TrimSpace(text) == "" {
		return postBody{}
	}
	return postBody{texts: []string{withLFEnds(text)}, rank: fromPlain, assumed: assumed}
}

// decode returns no text for bytes that nobody could read.
func (s *salvager) decode(raw []byte, charset string) (text, assumed string) {
	if len(raw) == 0 {
		return "", ""
	}
	decoder := s.reader.decoder
	text = decoder.Salvage(raw, charset)
	nul := "\ufffd"
	if strings.Count(text, "\x00") > len(text)/4 { // padding, or UTF-16 without a label
		nul = ""
	}
	text = strings.ReplaceAll(text, "\x00", nul)
	if isArmoured(text) || isNoise(text) {
		return "", ""
	}
	return text, decoder.Assumed
}

// isNoise reports whether a text is binary data, or has nothing left but U+FFFD.
func isNoise(text string) bool {
	controls, readable := 0, 0
	for _, r := range text {
		switch {
		case unicode.IsSpace(r), r == utf8.RuneError, r == '\x1b':
		case unicode.IsControl(r):
			controls++
		default:
			readable++
		}
	}
	return readable == 0 || controls > 2+readable/20
}

// textInHeader returns the lines at a header's end that are no fields. They are text that lacks the empty line before it.
func textInHeader(header mailtext.Header) (text []byte) {
	for name, field := range header.Fields() {
		if isFieldName(name) {
			text = nil // a line with a field after it is only a badly folded field
		} else {
			text = append(text, field...)
		}
	}
	return bytes.TrimSpace(text)
}

// hidesText reports whether a mail that was read without an error has text outside its parts.
func hidesText(root *mimepart.Part, body postBody) bool {
	if len(textInHeader(root.Header)) > 0 {
		return true
	}
	if !root.Is("multipart") || body.rank != noText {
		return false
	}
	_, err := root.First()
	return err != nil
}
