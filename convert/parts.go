package convert

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"slices"
	"strings"

	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
)

const maxMIMEDepth = 20

// textRank orders alternatives: the highest is the one to keep.
type textRank int

const (
	noText textRank = iota
	fromEnriched
	fromHTML
	fromPlain
	fromGemtext
)

// postBody is what a part gives to a post.
type postBody struct {
	texts   []string // of the parts that have any, joined only once
	rank    textRank
	files   []envelope.Attachment
	assumed string // a charset
}

// add appends the next part of a mail.
func (b *postBody) add(next postBody) {
	b.texts = append(b.texts, next.texts...)
	b.rank = max(b.rank, next.rank)
	b.files = append(b.files, next.files...)
	b.assumed = cmp.Or(b.assumed, next.assumed)
}

func (b *postBody) text() string { return strings.Join(b.texts, "\n") }

// partReader turns a MIME tree into one text and a list of files.
type partReader struct {
	PostOptions
	decoder    mailtext.Decoder
	spoolStart int64 // the files follow the mail in the spool
	spooled    int64
	textBytes  int64
	parts      int
	files      int
	sealed     string // why the post cannot be read, if it turns out to have no text
}

func (r *partReader) read(part *mimepart.Part, depth int) (postBody, error) {
	// Text parts and containers count too, or a post could be millions of empty ones.
	r.parts++
	if r.parts > r.Limits.Files+100 {
		return postBody{}, r.tooManyFiles()
	}
	if err := r.checkReadable(part); err != nil {
		return postBody{}, err
	}
	if part.Is("multipart") {
		return r.readMultipart(part, depth)
	}
	content, err := part.Content()
	if err != nil {
		return postBody{}, err
	}
	if isBodyText(part, depth, r.parts == depth+1) {
		return r.readText(part, content)
	}
	name := part.FileName()
	if isUUEncoded(part) && name == "" {
		name = uuName(part.Raw())
	}
	body, err := r.readFile(cmp.Or(name, defaultName(part.Type)), content)
	if err != nil {
		return postBody{}, err
	}
	body.files[0] = WithMediaType(body.files[0], r.labelOf(part))
	return body, nil
}

// isBodyText reports whether a part is text to show, and not a file.
func isBodyText(part *mimepart.Part, depth int, isFirst bool) bool {
	disposition, _ := part.Disposition()
	// Some programs give the mail's own text a name, such as msg.txt.
	isBody := part.FileName() == "" || depth == 0 || isFirst && disposition == "inline"
	return isText(part.Type) && disposition != "attachment" && isBody && !isUUEncoded(part)
}

func isUUEncoded(part *mimepart.Part) bool {
	return strings.Contains(strings.ToLower(part.TransferEncoding()), "uue")
}

// hasWordsAfterBase64 finds a footer without punctuation, whose letters would be decoded as if they were base64.
func hasWordsAfterBase64(part *mimepart.Part) bool {
	if encoding, _ := mailtext.TransferEncoding(part.TransferEncoding()); encoding != mailtext.Base64 || !part.Contains(" ") {
		return false
	}
	body, _ := io.ReadAll(part.Raw()) // the spool reports a failure
	decoded, footer := mailtext.SalvageBase64(body)
	return len(decoded) > 0 && bytes.Contains(bytes.TrimSpace(firstLine(footer)), []byte(" "))
}

func isArmoured(text string) bool {
	return strings.HasPrefix(strings.TrimSpace(text), "-----BEGIN PGP MESSAGE-----")
}

// labelOf returns a part's type and charset. It returns "" for bare text/plain, which a part without any label has too.
func (r *partReader) labelOf(part *mimepart.Part) string {
	if part.Is("text") && r.charsetOf(part) != "" {
		return part.Type + "; charset=" + r.charsetOf(part)
	}
	if part.Type == "text/plain" {
		return ""
	}
	return part.Type
}

func isText(mediaType string) bool {
	return slices.Contains([]string{"text/plain", "text/gemini", "text/html", "text/markdown", "text/enriched"}, mediaType)
}

// checkReadable refuses what the group would see only as a link to a file that nobody can open.
func (r *partReader) checkReadable(part *mimepart.Part) error {
	const encrypted = "the post is encrypted, so the group could not read it; send it unencrypted"
	isSMIME := strings.HasSuffix(part.Type, "pkcs7-mime") || strings.EqualFold(part.Params["name"], "smime.p7m")
	switch {
	case part.HeaderIsCut:
		return mailtext.ErrHeaderTooLarge
	case part.Type == "message/partial":
		return refuse("the mail is one piece of several (message/partial); send it whole, with splitting turned off")
	case part.Type == "multipart/encrypted", part.Type == "application/pgp-encrypted" && part.End-part.Body < 100: // RFC 3156's "Version: 1"
		return refuse(encrypted)
	case isSMIME && strings.HasSuffix(strings.ToLower(part.Params["smime-type"]), "enveloped-data"):
		return refuse(encrypted)
	case isSMIME:
		r.sealed = "the text is sealed inside S/MIME, so the group could not read it; send it unencrypted, and unsigned or signed in clear"
	}
	return nil
}

func (r *partReader) readMultipart(multipart *mimepart.Part, depth int) (postBody, error) {
	if depth == maxMIMEDepth {
		return postBody{}, refuse("the post's MIME parts nest deeper than the limit of %d; send it as plain text", maxMIMEDepth)
	}
	var body postBody
	var alternatives []alternative
	partsBefore := r.parts
	for part, err := range multipart.Parts() {
		// An outer boundary ends an inner multipart too (RFC 2046 section 5.1.2). If the mail is cut off, the outermost says so.
		if errors.Is(err, mimepart.ErrCutOff) && depth > 0 && r.parts > partsBefore {
			break
		}
		if errors.Is(err, mimepart.ErrCutOff) {
			return postBody{}, refuse("the mail is cut off: %v; send it again whole", err)
		}
		if err != nil {
			return postBody{}, err
		}
		err = checkPartHeader(part.Header)
		if err != nil {
			return postBody{}, err
		}
		child, err := r.read(part, depth+1)
		switch {
		case multipart.Type == "multipart/alternative" && !errors.As(err, new(*envelope.InvalidError)):
			alternatives = append(alternatives, alternative{child, part, err})
		case err != nil:
			return postBody{}, err
		default:
			body.add(child)
		}
	}
	if alternatives != nil {
		return choose(alternatives)
	}
	return body, nil
}

// checkPartHeader refuses a part whose first paragraph would be taken for its header, and lost.
func checkPartHeader(header mailtext.Header) error {
	if stray := textInHeader(header); len(stray) > 0 {
		return refuse(`the line %.60q in a part's header is not "Field: value"; put an empty line before each part's text`, stray)
	}
	return nil
}

// alternative is one form of a text, or why it cannot be read.
type alternative struct {
	postBody
	part *mimepart.Part
	err  error
}

// choose keeps the best text, and the others' files: the pictures of the HTML, or an invitation.
func choose(alternatives []alternative) (body postBody, err error) {
	best := slices.MaxFunc(alternatives, func(a, b alternative) int { return cmp.Compare(a.rank, b.rank) })
	for _, other := range alternatives {
		// Another form of the same text, as for a watch or AMP, is no attachment.
		isForm := other.part.Is("text") && other.part.FileName() == "" && other.part.Type != "text/calendar"
		if other.err != nil && (!isForm || best.rank == noText) {
			return postBody{}, other.err
		}
		if !isForm || best.rank == noText || isText(other.part.Type) {
			body.files = append(body.files, other.files...)
		}
	}
	body.texts, body.rank, body.assumed = best.texts, best.rank, best.assumed
	return body, nil
}

func (r *partReader) readText(part *mimepart.Part, content io.Reader) (postBody, error) {
	// Twice the limit leaves room for an alternative and for soft line breaks.
	raw, err := io.ReadAll(io.LimitReader(content, 2*r.Limits.Message-r.textBytes+1))
	if err != nil {
		return postBody{}, err
	}
	r.textBytes += int64(len(raw))
	if r.textBytes > 2*r.Limits.Message {
		return postBody{}, refuse("the text is larger than the limit of %d bytes; send it as an attachment", r.Limits.Message)
	}
	if hasWordsAfterBase64(part) {
		return postBody{}, errors.New("plain text follows its base64")
	}
	var inline []inlineFile
	if part.Type == "text/plain" {
		if raw, inline, err = cutInlineFiles(raw, r.Limits.Files); err != nil {
			return postBody{}, err
		}
	}
	decoder := r.decoder
	text, err := decoder.Text(raw, r.charsetOf(part))
	if err != nil {
		return postBody{}, err
	}
	if isArmoured(text) {
		return postBody{}, refuse("the post is encrypted, so the group could not read it; send it unencrypted")
	}
	body, pictures := toGemtext(part, text)
	body.assumed = decoder.Assumed
	for _, file := range append(inline, pictures...) {
		spooled, err := r.readFile(file.name, bytes.NewReader(file.content))
		if err != nil {
			return postBody{}, err
		}
		body.add(spooled)
	}
	return body, nil
}

func toGemtext(part *mimepart.Part, text string) (body postBody, pictures []inlineFile) {
	gemtext, rank := withLFEnds(text), fromPlain
	switch {
	case part.Type == "text/html":
		gemtext, pictures = htmlToGemtext(gemtext)
		rank = fromHTML
	case part.Type == "text/enriched":
		gemtext, rank = enrichedToGemtext(gemtext), fromEnriched
	case part.Type == "text/gemini":
		rank = fromGemtext
	case strings.EqualFold(part.Params["format"], "flowed"):
		gemtext = unflow(fixFences(gemtext), strings.EqualFold(part.Params["delsp"], "yes"))
	case hasOwnCRs(part, text):
		gemtext = strings.TrimSuffix(text, "\n") + "\n"
	}
	if strings.TrimSpace(gemtext) == "" {
		return postBody{}, pictures
	}
	return postBody{texts: []string{gemtext}, rank: rank}, pictures
}

// hasOwnCRs reports whether the CRs before a text's LFs are part of its lines, as in a patch to a file with CRLF.
func hasOwnCRs(part *mimepart.Part, text string) bool {
	withCR := strings.Count(text, "\r\n")
	if withCR == 0 {
		return false
	}
	if withCR < strings.Count(text, "\n") && isPatch(text) {
		return true
	}
	// In quoted-printable, "=0D=0A" is a line end, and "=0D" before a line end is more.
	encoding, _ := mailtext.TransferEncoding(part.TransferEncoding())
	return encoding == mailtext.QuotedPrintable && !part.Contains("=0A")
}

// withLFEnds ends every line with LF. A lone CR ends lines only in text that has no LF.
func withLFEnds(text string) string {
	if !strings.Contains(text, "\n") {
		text = strings.ReplaceAll(text, "\r", "\n")
	}
	text = strings.ReplaceAll(text, "\r\n", "\n")
	if text != "" && !strings.HasSuffix(text, "\n") {
		text += "\n"
	}
	return text
}

// readFile takes a name as the mail has it.
func (r *partReader) readFile(name string, content io.Reader) (postBody, error) {
	r.files++
	if r.files >= r.Limits.Files {
		return postBody{}, r.tooManyFiles()
	}
	start := r.spoolStart + r.spooled
	size, err := io.Copy(r.Spool, io.LimitReader(content, r.Limits.Envelope-r.spooled+1))
	r.spooled += size
	if err != nil {
		return postBody{}, err
	}
	if r.spooled > r.Limits.Envelope {
		return postBody{}, refuse("the attachments are larger than the limit of %d bytes; send smaller ones", r.Limits.Envelope)
	}
	decoder := r.decoder
	file := envelope.Attachment{Name: decoder.Field(name), Size: size, Content: io.NewSectionReader(r.Spool, start, size)}
	return postBody{files: []envelope.Attachment{file}, assumed: decoder.Assumed}, nil
}

func (r *partReader) tooManyFiles() error {
	return refuse("the post has more files than the limit of %d; send them in an archive", r.Limits.Files)
}
