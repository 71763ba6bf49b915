package web

import (
	"html/template"
	"net/url"
	"strings"

	"echonntp/internal/mail/gemtext"
	"echonntp/internal/sys/lazy"
)

// markup writes the HTML within blocks, where a template would cost too much for each line. All of a stranger's text goes through escape.
type markup struct {
	out strings.Builder
	// spare is how many more bytes may go on links, nested quotes and a patch's colours. After that the text is shown plain.
	spare int
	// article returns the page of the message that a news: address names, or "".
	article func(*url.URL) string
	// isMail says that the text was written as plain mail, so that no character of the text is mere markup.
	isMail bool
	// quotesPatch says that an earlier quote had a patch.
	quotesPatch bool
}

func (m *markup) tag(html string) { m.out.WriteString(html) }

func (m *markup) escape(text string) { m.out.WriteString(template.HTMLEscapeString(text)) }

// take returns what has been written since the last take.
func (m *markup) take() template.HTML {
	defer m.out.Reset()
	return template.HTML(m.out.String())
}

// affords spends some spare bytes, if that many are left.
func (m *markup) affords(size int) bool {
	if size > m.spare {
		return false
	}
	m.spare -= size
	return true
}

func (m *markup) lines(lines []string) template.HTML {
	for i, line := range lines {
		if i > 0 {
			m.lineEnd(lines[i-1], "", line)
		}
		m.prose(line)
	}
	return m.take()
}

func (m *markup) list(lines []string) template.HTML {
	m.tag(`<ul dir="auto">`)
	for _, line := range lines {
		m.tag("<li>")
		m.prose(line[len(gemtext.ItemMark):])
		m.tag("</li>")
	}
	m.tag("</ul>")
	return m.take()
}

// address ends at white space, at a character that cannot be seen, and at the punctuation that surrounds addresses.
var address = lazy.Regexp(`\b(?:(?i:https?|gemini|gopher|ftp)://|www\.|news:)[^\pZ\pC<>"` + "`" + `“”«»…、。，；：！？（）「」【】]+`)

// prose writes a line, with its web addresses as links.
func (m *markup) prose(line string) {
	written := 0
	if strings.Contains(line, "://") || strings.Contains(line, "www.") || strings.Contains(line, "news:") {
		const shortestLink = len(`<a href="" rel="nofollow ugc"></a>`)
		for _, match := range address().FindAllStringIndex(line, m.spare/shortestLink) {
			text := withoutPunctuation(line[match[0]:match[1]])
			target := template.HTMLEscapeString(m.targetOf(text))
			if target == "" || !m.affords(shortestLink+len(target)) {
				continue
			}
			m.escape(line[written:match[0]])
			m.tag(`<a href="` + target + `" rel="nofollow ugc">`)
			m.escape(text)
			m.tag("</a>")
			written = match[0] + len(text)
		}
	}
	m.escape(line[written:])
}

// targetOf returns where a match of address leads, or "".
func (m *markup) targetOf(text string) string {
	if strings.HasPrefix(text, "www.") {
		text = "https://" + text
	}
	parsed, err := url.Parse(text)
	switch {
	case err != nil:
		return ""
	case parsed.Scheme == "news":
		return m.article(parsed)
	case parsed.Hostname() == "" || parsed.User != nil: // a user's name can pass for the host
		return ""
	}
	return text
}

// withoutPunctuation drops from an address's end what belongs to the sentence. A bracket stays if the address opened it.
func withoutPunctuation(text string) string {
	unopened := map[byte]int{
		')': strings.Count(text, ")") - strings.Count(text, "("),
		']': strings.Count(text, "]") - strings.Count(text, "["),
		'}': strings.Count(text, "}") - strings.Count(text, "{"),
	}
	for {
		text = strings.TrimRight(text, ".,;:!?'’*") // which leaves the scheme's letters
		last := text[len(text)-1]
		if unopened[last] <= 0 {
			return text
		}
		unopened[last]--
		text = text[:len(text)-1]
	}
}
