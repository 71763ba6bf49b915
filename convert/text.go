package convert

import (
	"bufio"
	"bytes"
	"io"
	"mime/quotedprintable"
	"slices"
	"strings"
	"unicode"

	"echonntp/internal/mail/gemtext"
)

// textForm records how a mail's text part differs from the gemtext it carries.
type textForm struct {
	verbatim  bool   // quoted-printable instead of flowed
	crlf      bool   // every line ended in CRLF
	noNewline bool   // the last line had no end
	newsLinks bool   // links to other messages were rewritten
	spaces    string // what a spaceTrimmer took
}

type formWord struct {
	word string
	set  *bool
}

func (f *textForm) words() []formWord {
	return []formWord{{"verbatim", &f.verbatim}, {"crlf", &f.crlf}, {"no-final-newline", &f.noNewline}, {"news-links", &f.newsLinks}}
}

func (f *textForm) String() string {
	var words []string
	for _, w := range f.words() {
		if *w.set {
			words = append(words, w.word)
		}
	}
	return strings.Join(words, " ")
}

func parseTextForm(value, spaces string) textForm {
	form := textForm{spaces: spaces}
	for _, w := range form.words() {
		*w.set = slices.Contains(strings.Fields(value), w.word)
	}
	return form
}

func (f *textForm) lineEnd() string {
	if f.crlf {
		return "\r\n"
	}
	return "\n"
}

// header returns the MIME fields of a text part in this form.
func (f *textForm) header() string {
	if f.verbatim {
		return "Content-Type: text/plain; charset=utf-8\nContent-Transfer-Encoding: quoted-printable\n"
	}
	return "Content-Type: text/plain; charset=utf-8; format=flowed; delsp=yes\nContent-Transfer-Encoding: 8bit\n"
}

// TextPart returns gemtext as a MIME entity that mail clients show well: its fields, an empty line, and the text.
func TextPart(source string) string {
	var out strings.Builder
	buffered := bufio.NewWriter(&out)
	encodeText(source).write(buffered)
	_ = buffered.Flush() // a builder cannot fail
	return out.String()
}

// textPart is gemtext that is ready to go into a mail.
type textPart struct {
	form textForm
	text string // flowed, or for a verbatim part not yet encoded
}

// encodeText returns the most readable text part that decodeText turns back into gemtext.
func encodeText(source string) textPart {
	var form textForm
	text := source
	if lines := strings.Count(source, "\n"); lines > 0 && lines == strings.Count(source, "\r\n") {
		text, form.crlf = strings.ReplaceAll(source, "\r\n", "\n"), true
	}
	form.noNewline = text != "" && !strings.HasSuffix(text, "\n")
	if isSafeIn8Bit(text) && !isFragilePatch(text) {
		for _, rewritesLinks := range slices.Compact([]bool{strings.Contains(text, "../"), false}) {
			if part, fits := flowText(text, form, rewritesLinks); fits && part.givesBack(source) {
				return part
			}
		}
	}
	form.verbatim = true
	return textPart{form, text}
}

// flowText makes a flowed part. The part does not fit if a line is too long for mail, or
// if the marks of deep quotes, which each wrap repeats, make the part much larger than the text.
func flowText(text string, form textForm, rewritesLinks bool) (part textPart, fits bool) {
	limit := len(text)*3/2 + 2048
	var out strings.Builder
	out.Grow(len(text) + len(text)/16)
	var trimmer spaceTrimmer
	for line, lineType := range gemtext.Lines(text) {
		preformatted := lineType.IsVerbatim()
		if rewritesLinks && lineType == gemtext.Link {
			rewritten := toNewsLink(line)
			form.newsLinks = form.newsLinks || rewritten != line
			line = rewritten
		}
		flow(&out, trimmer.trim(line, preformatted), preformatted, limit)
	}
	form.spaces = trimmer.String()
	return textPart{form, out.String()}, out.Len() <= limit && fitsMail(out.String())
}

// givesBack reports whether a flowed part decodes to gemtext.
func (p textPart) givesBack(source string) bool {
	part := io.NewSectionReader(strings.NewReader(p.text), 0, int64(len(p.text)))
	back, err := decodeText(make([]byte, 0, len(source)+len("\r\n")), part, p.form)
	return err == nil && string(back) == source
}

// write writes the part's fields, an empty line, and the text. The buffer keeps the first error for Flush.
func (p textPart) write(out *bufio.Writer) {
	_, _ = out.WriteString(p.form.header() + "\n")
	if !p.form.verbatim {
		_, _ = out.WriteString(p.text)
		return
	}
	var encoder quotedprintable.Writer
	for line := range bytes.Lines([]byte(p.text)) {
		// Line by line in binary mode, since text mode would turn a lone CR into a line end.
		encoder = *quotedprintable.NewWriter(softBreakWriter{out})
		encoder.Binary = true
		_, _ = encoder.Write(bytes.TrimSuffix(line, []byte("\n")))
		_ = encoder.Close()
		_ = out.WriteByte('\n')
	}
}

// softBreakWriter drops the CRs from quoted-printable, where only soft breaks have them.
type softBreakWriter struct{ out *bufio.Writer }

func (w softBreakWriter) Write(p []byte) (int, error) {
	for piece := range bytes.SplitSeq(p, []byte("\r")) {
		if _, err := w.out.Write(piece); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

func unsafeIn8Bit(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }

func isSafeIn8Bit(text string) bool {
	for i := range len(text) {
		if c := text[i]; (c < ' ' || c > '~') && c != '\n' { // only then is it worth decoding
			return !strings.ContainsFunc(text[i:], unsafeIn8Bit)
		}
	}
	return true
}

func fitsMail(text string) bool {
	for line := range strings.Lines(text) {
		if len(line) > maxLineBytes {
			return false
		}
	}
	return true
}

func isPatch(text string) bool {
	return strings.Contains(text, "\n+++ ") && strings.Contains(text, "\n@@ -")
}

// isFragilePatch reports whether text is a patch that would not apply without its trailing spaces.
func isFragilePatch(text string) bool {
	if !isPatch(text) {
		return false
	}
	for line := range strings.SplitSeq(text, "\n") {
		if strings.HasSuffix(line, " ") && line != signatureMark {
			return true
		}
	}
	return false
}
