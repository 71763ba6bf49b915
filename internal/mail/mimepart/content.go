package mimepart

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/lazy"
)

// metaCharset finds the charset that HTML names for itself.
var metaCharset = lazy.Regexp(`(?i)<meta\s[^>]*charset\s*=\s*["']?([\w:.-]+)|<\?xml\s[^>]*encoding\s*=\s*["']([\w:.-]+)`)

// Decoder returns a decoder for a mail, which knows the charset of its first text.
func (p *Part) Decoder(fallback string) *mailtext.Decoder {
	const deepest = 5
	decoder := &mailtext.Decoder{Fallback: fallback}
	if utf8.Valid(p.Header) { // then nothing needs it
		return decoder
	}
	text := p
	for depth := 0; text != nil && text.Is("multipart") && depth < deepest; depth++ {
		text, _ = text.First()
	}
	if text != nil && !strings.HasPrefix(strings.ToLower(text.Params["charset"]), "utf-16") {
		decoder.BodyCharset = text.Params["charset"]
	}
	return decoder
}

// First returns the first child of a multipart.
func (p *Part) First() (*Part, error) {
	for first, err := range p.Parts() {
		return first, err
	}
	return nil, errors.New("a multipart has no parts")
}

// Charset returns the label of a text part. That of HTML may be in the HTML.
func (p *Part) Charset() string {
	label := p.Params["charset"]
	if p.Type != "text/html" || !mailtext.SaysNothing(label) {
		return label
	}
	content, err := p.Content()
	if err != nil {
		return label
	}
	start, _ := io.ReadAll(io.LimitReader(content, 64<<10)) // a failure shows when the text is read
	// A mail program that changes the charset leaves the HTML's own word behind.
	isUTF8 := utf8.Valid(start) && !mailtext.IsASCII(string(start))
	if match := metaCharset().FindSubmatch(start); match != nil && !isUTF8 {
		if own := string(match[1]) + string(match[2]); !strings.HasPrefix(strings.ToLower(own), "utf-16") {
			return own
		}
	}
	return label
}

// Content returns the body as the sender's file had it. Lines of text end in LF,
// unless the sender encoded other ends.
func (p *Part) Content() (io.Reader, error) {
	encoding, err := mailtext.TransferEncoding(p.TransferEncoding())
	if err != nil {
		return nil, err
	}
	body := io.Reader(p.Raw())
	if encoding == mailtext.Lines || encoding == mailtext.QuotedPrintable && p.breaksAreLF() {
		body = mailtext.WithLF(body)
	} else if encoding == mailtext.QuotedPrintable && p.Contains("=0A") {
		body = mailtext.WithCRLF(body)
	}
	return mailtext.DecodeTransfer(encoding, body)
}

// breaksAreLF reports whether the hard line breaks of quoted-printable stand for LF. In
// binary data they stand for CRLF (RFC 2045 section 6.7), unless the encoder wrote its CRs out.
func (p *Part) breaksAreLF() bool {
	return p.Is("text") || !p.Contains("=0A") && (p.Contains("=0D\n") || p.Contains("=0D\r\n"))
}

// Contains reports whether the body, as it is in the file, has a short text in it.
func (p *Part) Contains(text string) bool {
	window := make([]byte, min(p.End-p.Body, bufferSize))
	for offset := int64(0); ; offset += int64(len(window) - len(text)) {
		n, _ := p.Raw().ReadAt(window, offset)
		if bytes.Contains(window[:n], []byte(text)) {
			return true
		}
		if n < bufferSize {
			return false
		}
	}
}
