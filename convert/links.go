package convert

import (
	"cmp"
	"net/url"
	"strings"

	"echonntp/internal/mail/gemtext"
	"echonntp/internal/sys/lazy"
)

const (
	msgIDPattern = `([A-Za-z0-9_-]{43})`
	newsPattern  = `news:` + msgIDPattern + `@echomail\.invalid`
)

var (
	relativeLink = lazy.Regexp(`^(=>[ \t]*)\.\./` + msgIDPattern + `/([^ \t]+)(.*)$`)
	newsLink     = lazy.Regexp(`^(=>[ \t]*)` + newsPattern + `(?: \(file ([^ \t]+)\))?([ \t].*)?$`)
	// serverLink is an article's address as Thunderbird copies it, with the reader's own server and perhaps a query.
	serverLink   = lazy.Regexp(`\bs?news://[^/\s]*/` + msgIDPattern + `(?:@|%40)echomail\.invalid\b(?:\?[\w=&%+.-]*\w)?`)
	bareNewsLink = lazy.Regexp(`^<?(` + newsPattern + `)>?[ \t]*$`)
)

// mapLines rewrites the lines of gemtext that are not preformatted.
func mapLines(text string, rewrite func(string) string) string {
	var out strings.Builder
	out.Grow(len(text) + 1)
	for line, lineType := range gemtext.Lines(text) {
		if !lineType.IsVerbatim() {
			line = rewrite(line)
		}
		out.WriteString(line)
		out.WriteByte('\n')
	}
	return out.String()
}

// toNewsLink points a link to another message, or to its file, at the article. Other lines stay as they are.
func toNewsLink(line string) string {
	if !strings.HasPrefix(line, gemtext.LinkMark) {
		return line
	}
	match := relativeLink().FindStringSubmatch(line)
	if match == nil {
		return line
	}
	file := " (file " + match[3] + ")"
	if match[3] == "index.gmi" {
		file = ""
	}
	return match[1] + "news:" + match[2] + "@" + Domain + file + match[4]
}

// fromNewsLink undoes toNewsLink. It leaves a link to a message for which keep, if set, holds.
func fromNewsLink(line string, keep func(msgid string) bool) string {
	if !strings.HasPrefix(line, gemtext.LinkMark) {
		return line
	}
	match := newsLink().FindStringSubmatch(line)
	if match == nil || keep != nil && keep(match[2]) {
		return line
	}
	return match[1] + "../" + match[2] + "/" + cmp.Or(match[3], "index.gmi") + match[4]
}

// withoutNewsServers takes the server out of the addresses of our articles, since other nodes cannot reach that server.
// It is for posts only. Stored mail is restored by fromNewsLink, which must leave such an address alone.
func withoutNewsServers(text string) string {
	if !strings.Contains(text, "news://") || isPatch(text) || !serverLink().MatchString(text) {
		return text
	}
	return mapLines(text, func(line string) string { return serverLink().ReplaceAllString(line, "news:${1}@"+Domain) })
}

// linkPastedArticle makes a link line of an article's address that stands alone.
func linkPastedArticle(line string) string {
	if !strings.Contains(line, "news:") {
		return line
	}
	return bareNewsLink().ReplaceAllString(line, "=> $1")
}

// linkAttachments adds a link line for each file that the text does not link to.
func linkAttachments(text string, names []string) string {
	if len(names) == 0 {
		return text
	}
	linked := map[string]bool{}
	for _, name := range names {
		linked[name] = false
	}
	for line, lineType := range gemtext.Lines(text) {
		if lineType != gemtext.Link {
			continue
		}
		target, _ := gemtext.ParseLink(line)
		if _, isAttached := linked[gemtext.FileName(target)]; isAttached {
			linked[gemtext.FileName(target)] = true
		}
	}
	var links strings.Builder
	for _, name := range names {
		if !linked[name] {
			links.WriteString("=> " + strings.ReplaceAll(url.PathEscape(name), "&", "%26") + " " + name + "\n")
		}
	}
	if links.Len() == 0 || text == "" {
		return text + links.String()
	}
	if gemtext.EndsInBlock(text) {
		text += fence + "\n"
	}
	return text + "\n" + links.String()
}
