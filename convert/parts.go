package convert

import (
	"cmp"
	"errors"
	"io"
	"regexp"
	"strings"

	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
)

const maxMIMEDepth = 20

var (
	spacesBeforeFence = regexp.MustCompile(" +(\n```)")
	spacesAtFence     = regexp.MustCompile("(?m)^(```\\S*) +$")
)

// textRank orders alternatives: the highest is the one to keep.
type textRank int

const (
	noText textRank = iota
	fromHTML
	fromPlain
	fromGemtext
)

type postBody struct {
	text string
	rank textRank
}

// partReader turns a MIME tree into one text and a list of files.
type partReader struct {
	PostOptions
	mailSize  int64 // the files follow the mail in the spool
	files     []envelope.Attachment
	spooled   int64
	textBytes int64
	parts     int
}

func (w *partReader) read(part *mimepart.Part, depth int) (postBody, error) {
	// Text parts and containers count too, or a post could be millions of empty ones.
	w.parts++
	if w.parts > w.Limits.Files+100 {
		return postBody{}, w.tooManyFiles()
	}
	if part.HeaderIsCut {
		return postBody{}, mailtext.ErrHeaderTooLarge
	}
	kind, params := part.Type, part.Params
	if kind == "multipart/encrypted" || strings.HasSuffix(kind, "pkcs7-mime") && strings.HasSuffix(strings.ToLower(params["smime-type"]), "enveloped-data") {
		return postBody{}, refuse("the post is encrypted, so the group could not read it; send it unencrypted")
	}
	if part.Is("multipart") {
		return w.readMultipart(part, depth)
	}
	transfer, body := strings.ToLower(part.TransferEncoding()), io.Reader(part.Raw())
	if transfer != "binary" && transfer != "base64" {
		body = mailtext.WithLF(body)
	}
	content, err := mailtext.DecodeTransfer(transfer, body)
	if err != nil {
		return postBody{}, err
	}
	disposition, _ := part.Disposition()
	name := mailtext.DecodeWords(part.FileName())
	isText := kind == "text/plain" || kind == "text/gemini" || kind == "text/html"
	if isText && disposition != "attachment" && (name == "" || depth == 0) {
		return w.readText(kind, params, content)
	}
	return postBody{}, w.spool(cmp.Or(name, defaultName(kind)), content)
}

func (w *partReader) readMultipart(multipart *mimepart.Part, depth int) (postBody, error) {
	if depth == maxMIMEDepth {
		return postBody{}, refuse("the post's MIME parts nest deeper than the limit of %d; send it as plain text", maxMIMEDepth)
	}
	var texts []string
	var best textRank
	for part, err := range multipart.Parts() {
		if errors.Is(err, mimepart.ErrCutOff) {
			return postBody{}, refuse("the mail is cut off: %v; send it again whole", err)
		}
		if err != nil {
			return postBody{}, err
		}
		child, err := w.read(part, depth+1)
		switch {
		case err != nil:
			return postBody{}, err
		case child.rank == noText:
		case multipart.Type != "multipart/alternative":
			texts = append(texts, child.text)
		case child.rank > best:
			texts = []string{child.text}
		}
		best = max(best, child.rank)
	}
	return postBody{strings.Join(texts, "\n"), best}, nil
}

func (w *partReader) readText(kind string, params map[string]string, content io.Reader) (postBody, error) {
	// Twice the limit leaves room for an alternative and for soft line breaks.
	raw, err := io.ReadAll(io.LimitReader(content, 2*w.Limits.Message-w.textBytes+1))
	if err != nil {
		return postBody{}, err
	}
	w.textBytes += int64(len(raw))
	if w.textBytes > 2*w.Limits.Message {
		return postBody{}, refuse("the text is larger than the limit of %d bytes; send it as an attachment", w.Limits.Message)
	}
	text, err := mailtext.DecodeText(raw, params["charset"], w.FallbackCharset)
	if err != nil {
		return postBody{}, err
	}
	body := postBody{withLFEnds(text), fromPlain}
	switch {
	case kind == "text/html":
		body = postBody{htmlToGemtext(body.text), fromHTML}
	case kind == "text/gemini":
		body.rank = fromGemtext
	case strings.EqualFold(params["format"], "flowed"):
		body.text = unflow(fixFences(body.text), strings.EqualFold(params["delsp"], "yes"))
	}
	if strings.TrimSpace(body.text) == "" {
		return postBody{}, nil
	}
	return body, nil
}

// fixFences keeps a stray space from joining a fence to its neighbour.
func fixFences(text string) string {
	if !strings.Contains(text, fence) {
		return text
	}
	return spacesAtFence.ReplaceAllString(spacesBeforeFence.ReplaceAllString(text, "$1"), "$1")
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

func (w *partReader) spool(name string, content io.Reader) error {
	if len(w.files)+1 >= w.Limits.Files {
		return w.tooManyFiles()
	}
	size, err := io.Copy(w.Spool, io.LimitReader(content, w.Limits.Envelope-w.spooled+1))
	if err != nil {
		return err
	}
	w.files = append(w.files, envelope.Attachment{Name: name, Size: size, Content: io.NewSectionReader(w.Spool, w.mailSize+w.spooled, size)})
	w.spooled += size
	if w.spooled > w.Limits.Envelope {
		return refuse("the attachments are larger than the limit of %d bytes; send smaller ones", w.Limits.Envelope)
	}
	return nil
}

func (w *partReader) tooManyFiles() error {
	return refuse("the post has more files than the limit of %d; send them in an archive", w.Limits.Files)
}
