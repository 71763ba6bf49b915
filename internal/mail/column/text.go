package column

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
)

const (
	// maxText is the longest text in the column. A longer one is searched in its file.
	maxText = 30 << 10
	// tooLong stands in the column for such a text. It is not UTF-8.
	tooLong = "\xff"

	// maxWordsText is the longest text whose words are indexed.
	maxWordsText = 4 << 20

	maxLine  = 32 << 10
	maxDepth = 20
	maxParts = 2000
)

// BodyContains looks for a needle in a value of Text. If that is too long to be kept, it calls withMail.
func (s Set) BodyContains(text, needle []byte, withMail func(use func(*io.SectionReader) error) error) (found bool, err error) {
	if !IsTooLong(text) {
		return bytes.Contains(text, needle), nil
	}
	return s.MailContains(needle, func(out, piece []byte) []byte { return append(out, piece...) }, withMail)
}

// IsTooLong reports whether a value of Text stands for a text that is too long to be kept.
func IsTooLong(text []byte) bool { return string(text) == tooLong }

// MailContains looks for a needle in a mail's folded text. appendPiece appends each piece of the text in the needle's form.
func (s Set) MailContains(needle []byte, appendPiece func(out, piece []byte) []byte, withMail func(use func(*io.SectionReader) error) error) (found bool, err error) {
	err = withMail(func(mail *io.SectionReader) error {
		root, err := mimepart.Read(mail)
		if err == nil {
			found = s.streamContains(root, needle, appendPiece)
		}
		return err
	})
	return found, err
}

func (s Set) streamContains(root *mimepart.Part, needle []byte, appendPiece func(out, piece []byte) []byte) (found bool) {
	var window []byte
	scanner := textScanner{decoder: root.Decoder(s.Fallback), visit: func(piece []byte) bool {
		// Short pieces are gathered, or each empty line would cost the needle's length.
		window = appendPiece(window, piece)
		if len(window) > 2*len(needle)+maxLine {
			found = bytes.Contains(window, needle)
			window = append(window[:0], window[len(window)-len(needle):]...)
		}
		return !found
	}}
	scanner.part(root, 0)
	return found || bytes.Contains(window, needle)
}

func (Set) deriveText(root *mimepart.Part, decoder *mailtext.Decoder) []byte {
	text := bodyText(root, decoder, maxText)
	if len(text) > maxText {
		return []byte(tooLong)
	}
	return text
}

func (s Set) deriveWords(mail *io.SectionReader) ([]byte, error) {
	root, err := mimepart.Read(mail)
	if err != nil {
		return nil, err
	}
	text := bodyText(root, root.Decoder(s.Fallback), maxWordsText)
	if len(text) > maxWordsText {
		return nil, errors.New("the text is too long to index")
	}
	fields := deriveFields(root, root.Decoder(s.Fallback))
	for index := range indexedFields() {
		text = append(append(text, '\n'), Field(fields, index)...)
	}
	return text, nil
}

// bodyText returns a message's folded text. It stops soon after the text passes limit.
func bodyText(root *mimepart.Part, decoder *mailtext.Decoder, limit int) []byte {
	text := make([]byte, 0, min(root.End-root.Body, 4096))
	scanner := textScanner{decoder: decoder, visit: func(piece []byte) bool {
		text = append(text, piece...)
		return len(text) <= limit
	}}
	scanner.part(root, 0)
	return text
}

// textScanner gives visit the folded text of a message's body, piece by piece, until it returns false.
// What cannot be decoded is searched as far as it can be.
type textScanner struct {
	decoder *mailtext.Decoder
	visit   func([]byte) (more bool)
	parts   int
}

func (s *textScanner) part(p *mimepart.Part, depth int) (more bool) {
	s.parts++
	switch {
	case depth > maxDepth || s.parts > maxParts:
		return true
	case p.IsMessage():
		inner, err := p.Message()
		return err != nil || s.visit(headerText(inner.Header, s.decoder)) && s.part(inner, depth+1)
	case p.Is("text") || p.Is("message"):
		return s.lines(p) && s.visit([]byte("\n"))
	case p.Is("multipart"):
		return s.children(p, depth)
	}
	return true
}

func (s *textScanner) children(p *mimepart.Part, depth int) (more bool) {
	for child, err := range p.Parts() {
		if err != nil || s.parts > maxParts {
			break
		}
		if name := child.FileName(); name != "" && !s.visit(Needle(s.decoder.Field(name)+"\n")) {
			return false
		}
		if !s.part(child, depth+1) {
			return false
		}
	}
	return true
}

// lines joins flowed lines, so that a phrase is found wherever it was wrapped (RFC 3676 section 4.1).
func (s *textScanner) lines(p *mimepart.Part) (more bool) {
	content, err := mailtext.DecodeTransfer(p.TransferEncoding(), p.Raw())
	if err != nil {
		return true
	}
	isFlowed := strings.EqualFold(p.Params["format"], "flowed")
	deletesSpace := strings.EqualFold(p.Params["delsp"], "yes")
	in := bufio.NewReaderSize(s.decoder.Reader(content, p.Charset()), int(min(p.End-p.Body+16, maxLine)))
	var folded []byte
	for joining := false; ; {
		line, err := in.ReadSlice('\n')
		goesOn := errors.Is(err, bufio.ErrBufferFull)
		if goesOn {
			line = finishRune(in, bytes.Clone(line))
		}
		line = bytes.TrimRight(line, "\r\n")
		if joining {
			line = bytes.TrimPrefix(bytes.TrimLeft(line, ">"), []byte(" "))
		}
		joining = isFlowed && !goesOn && bytes.HasSuffix(line, []byte(" ")) && string(line) != "-- "
		if joining && deletesSpace {
			line = line[:len(line)-1]
		}
		folded = appendFolded(folded[:0], line)
		if !joining && err == nil {
			folded = append(folded, '\n')
		}
		if more := s.visit(folded); !more || err != nil && !goesOn {
			return more
		}
	}
}

func finishRune(in *bufio.Reader, text []byte) []byte {
	for range utf8.UTFMax - 1 {
		if next, err := in.Peek(1); err == nil && !utf8.RuneStart(next[0]) {
			text = append(text, next[0])
			_, _ = in.Discard(1)
		}
	}
	return text
}
