package imapd

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
)

// The columns that SEARCH reads. Their text is decoded and folded.
const (
	fieldsColumn = "fields2"
	textColumn   = "text2"
	// maxColumnText is the longest text in textColumn. A longer one is searched in its file.
	maxColumnText = 30 << 10
	// textTooLong stands in the column for such a text. It is not UTF-8.
	textTooLong = "\xff"
)

// indexedFields are the fields in fieldsColumn, after the day on which the message was sent.
func indexedFields() []string { return []string{"subject", "from", "to", "cc", "bcc"} }

// appendFolded appends text in a form where case and the composition of accents make no difference.
func appendFolded(out, text []byte) []byte {
	from := len(out)
	out = append(out, text...)
	for i, c := range text {
		if c >= utf8.RuneSelf {
			return append(out[:from], cases.Fold().Bytes(norm.NFC.Bytes(text))...)
		}
		if 'A' <= c && c <= 'Z' {
			out[from+i] += 'a' - 'A'
		}
	}
	return out
}

// fieldText returns every value of a field, each followed by an LF.
func fieldText(header mailtext.Header, name string) []byte {
	var text []byte
	for value := range header.Values(name) {
		text = append(appendFolded(text, []byte(mailtext.DecodeWords(value))), '\n')
	}
	return text
}

func headerText(header mailtext.Header) []byte {
	var text []byte
	for name, field := range header.Fields() {
		text = append(appendFolded(text, name), ':', ' ')
		text = append(appendFolded(text, []byte(mailtext.DecodeWords(mailtext.Value(field)))), '\n')
	}
	return text
}

func deriveFields(file *io.SectionReader) ([]byte, error) {
	header, err := mimepart.ReadHeader(file)
	// SEARCH takes the date as written, whatever its time and zone (RFC 9051 section 6.4.4).
	sent, _ := mailtext.ParseDate(header.Get("Date"))
	var w recordWriter
	w.number(time.Date(sent.Year(), sent.Month(), sent.Day(), 0, 0, 0, 0, time.UTC).Unix())
	for _, name := range indexedFields() {
		text := fieldText(header, name)
		if name != "subject" {
			// Also as ENVELOPE has it, without comments and odd spacing.
			for _, address := range parseAddresses(strings.ReplaceAll(string(text), "\n", ",")) {
				if plain := address.Addr(); !bytes.Contains(text, []byte(plain)) {
					text = append(text, plain+"\n"...)
				}
			}
		}
		w.texts(string(text))
	}
	return w, err
}

func deriveText(file *io.SectionReader) ([]byte, error) {
	var text []byte
	err := scanText(file, func(piece []byte) bool {
		text = append(text, piece...)
		return len(text) <= maxColumnText
	})
	if len(text) > maxColumnText {
		return []byte(textTooLong), err
	}
	return text, err
}

// streamContains is bytes.Contains for the body of a message of any size.
func streamContains(file *io.SectionReader, needle []byte) (found bool, err error) {
	var window []byte
	err = scanText(file, func(piece []byte) bool {
		window = append(window[max(0, len(window)-len(needle)):], piece...)
		found = bytes.Contains(window, needle)
		return !found
	})
	return found, err
}

// scanText gives visit the folded text of a message's body, piece by piece, until it returns false.
func scanText(file *io.SectionReader, visit func([]byte) bool) error {
	root, err := parseMessage(file)
	if err != nil {
		return err
	}
	scanPart(file, root, visit)
	return nil
}

func scanPart(file io.ReaderAt, p *part, visit func([]byte) bool) (more bool) {
	switch {
	case p.message != nil:
		return visit(headerText(p.message.Header)) && scanPart(file, p.message, visit)
	case p.Is("text") || p.Is("message"):
		return scanLines(file, p, visit) && visit([]byte("\n"))
	}
	for _, child := range p.children {
		name := child.FileName()
		if name != "" && !visit(appendFolded(nil, []byte(mailtext.DecodeWords(name)+"\n"))) {
			return false
		}
		if !scanPart(file, child, visit) {
			return false
		}
	}
	return true
}

// scanLines joins flowed lines, so that a phrase is found wherever it was wrapped.
// A part that cannot be decoded is searched as far as it can be.
func scanLines(file io.ReaderAt, p *part, visit func([]byte) bool) (more bool) {
	content, err := mailtext.DecodeTransfer(p.TransferEncoding(), io.NewSectionReader(file, p.Body, p.End-p.Body))
	if err != nil {
		return true
	}
	if label := strings.ToLower(p.Params["charset"]); label != "utf-8" && label != "us-ascii" {
		if charset, err := mailtext.Charset(label); err == nil {
			content = charset.NewDecoder().Reader(content)
		}
	}
	flowed, deleteSpace := strings.EqualFold(p.Params["format"], "flowed"), strings.EqualFold(p.Params["delsp"], "yes")
	in := bufio.NewReaderSize(content, int(min(p.End-p.Body+16, chunkSize)))
	var folded []byte
	for joining := false; ; {
		line, err := in.ReadSlice('\n')
		tooLong := errors.Is(err, bufio.ErrBufferFull)
		if tooLong {
			line = finishRune(in, bytes.Clone(line))
		}
		line = bytes.TrimRight(line, "\r\n")
		if joining {
			line = bytes.TrimPrefix(bytes.TrimLeft(line, ">"), []byte(" "))
		}
		joining = flowed && !tooLong && bytes.HasSuffix(line, []byte(" ")) && string(line) != "-- "
		if joining && deleteSpace {
			line = line[:len(line)-1]
		}
		folded = appendFolded(folded[:0], line)
		if !joining && err == nil {
			folded = append(folded, '\n')
		}
		if more := visit(folded); !more || err != nil && !tooLong {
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
