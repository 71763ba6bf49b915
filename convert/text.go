package convert

import (
	"bytes"
	"fmt"
	"io"
	"mime/quotedprintable"
	"slices"
	"strings"
	"unicode"
)

// textForm records how a mail's text part differs from the gemtext it carries.
type textForm struct {
	verbatim  bool   // quoted-printable instead of flowed
	crlf      bool   // every line ended in CRLF
	noNewline bool   // the last line had no end
	newsLinks bool   // links to other messages were rewritten
	spaces    string // what trimSpaces took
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

// header returns the MIME fields of a text part in this form.
func (f *textForm) header() string {
	if f.verbatim {
		return "Content-Type: text/plain; charset=utf-8\nContent-Transfer-Encoding: quoted-printable\n"
	}
	return "Content-Type: text/plain; charset=utf-8; format=flowed; delsp=yes\nContent-Transfer-Encoding: 8bit\n"
}

// TextPart returns gemtext as a MIME entity that mail clients show well: its fields, an empty line, and the text.
func TextPart(gemtext string) string {
	text, form := encodeText(gemtext)
	return form.header() + "\n" + text
}

// encodeText returns the most readable text part that decodeText turns back into gemtext.
func encodeText(gemtext string) (string, textForm) {
	var form textForm
	ended := gemtext
	if lines := strings.Count(gemtext, "\n"); lines > 0 && lines == strings.Count(gemtext, "\r\n") {
		ended, form.crlf = strings.ReplaceAll(gemtext, "\r\n", "\n"), true
	}
	if ended != "" && !strings.HasSuffix(ended, "\n") {
		ended, form.noNewline = ended+"\n", true
	}
	if isSafeIn8Bit(ended) && !isFragilePatch(ended) {
		for _, text := range slices.Compact([]string{toNewsLinks(ended), ended}) {
			form.newsLinks = text != ended
			text, form.spaces = trimSpaces(text)
			part := flow(text)
			if back, err := decodeText(part, form); err == nil && back == gemtext && fitsMail(part) {
				return part, form
			}
		}
	}
	form.verbatim, form.newsLinks, form.spaces = true, false, ""
	return quotedPrintable(ended), form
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

func quotedPrintable(text string) string {
	var out strings.Builder
	var encoded bytes.Buffer
	for line := range strings.Lines(text) {
		// Line by line in binary mode, since text mode would turn a lone CR into a line end.
		encoded.Reset()
		w := quotedprintable.NewWriter(&encoded)
		w.Binary = true
		_, _ = io.WriteString(w, strings.TrimSuffix(line, "\n")) // a buffer cannot fail
		_ = w.Close()
		out.Write(bytes.ReplaceAll(encoded.Bytes(), []byte("\r\n"), []byte("\n")))
		out.WriteByte('\n')
	}
	return out.String()
}

func decodeText(part string, form textForm) (string, error) {
	var text string
	if form.verbatim {
		raw, err := io.ReadAll(quotedprintable.NewReader(strings.NewReader(part)))
		if err != nil {
			return "", err
		}
		text = string(raw)
	} else {
		text = restoreSpaces(unflow(part, true), form.spaces)
	}
	if form.newsLinks {
		text = fromNewsLinks(text)
	}
	if form.noNewline {
		text = strings.TrimSuffix(text, "\n")
	}
	if form.crlf {
		text = strings.ReplaceAll(text, "\n", "\r\n")
	}
	return text, nil
}

func isPatch(text string) bool {
	return strings.Contains(text, "\n+++ ") && strings.Contains(text, "\n@@ -")
}

// isFragilePatch reports whether text is a patch that would not apply without its trailing spaces.
func isFragilePatch(text string) bool {
	return isPatch(text) && strings.Contains(strings.ReplaceAll(text, "\n"+signatureMark+"\n", ""), " \n")
}

// trimSpaces takes the spaces off the ends of lines, where flowed text could keep them only by adding a
// line. It returns them as words of "LINE" or "LINE:COUNT", each line counted from the one before.
func trimSpaces(text string) (trimmed, spaces string) {
	const maxSpaces = 64 << 10 // the rest of the lines keep theirs
	if !strings.Contains(text, " \n") {
		return text, ""
	}
	var out, words strings.Builder
	distance := 0
	gemtextLines(text, func(line string, preformatted bool) {
		distance++
		prefix := ""
		if !preformatted {
			_, prefix = quotePrefix(line)
		}
		content := line[len(prefix):]
		if kept := strings.TrimRight(content, " "); kept != content && content != signatureMark && words.Len() < maxSpaces {
			words.WriteString(" " + strings.TrimSuffix(fmt.Sprintf("%d:%d", distance, len(content)-len(kept)), ":1"))
			content, distance = kept, 0
		}
		out.WriteString(prefix + content + "\n")
	})
	return out.String(), strings.TrimPrefix(words.String(), " ")
}

// restoreSpaces undoes trimSpaces. Damage shows when the result is checked.
func restoreSpaces(text, spaces string) string {
	if spaces == "" {
		return text
	}
	const maxTotal = 1 << 30
	lines := strings.Split(text, "\n")
	at, total := -1, 0
	for word := range strings.FieldsSeq(spaces) {
		distance, count := 0, 1
		_, _ = fmt.Sscanf(word, "%d:%d", &distance, &count)
		at += distance
		total += count
		if at < 0 || at >= len(lines) || count < 0 || count > maxTotal || total > maxTotal {
			break
		}
		lines[at] += strings.Repeat(" ", count)
	}
	return strings.Join(lines, "\n")
}
