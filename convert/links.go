package convert

import (
	"cmp"
	"net/url"
	"strings"

	"echonntp/internal/sys/lazy"
)

const (
	msgIDPattern = `([A-Za-z0-9_-]{43})`
	newsPattern  = `news:` + msgIDPattern + `@echomail\.invalid`
)

var (
	relativeLink = lazy.Regexp(`^(=>[ \t]*)\.\./` + msgIDPattern + `/([^ \t]+)(.*)$`)
	newsLink     = lazy.Regexp(`^(=>[ \t]*)` + newsPattern + `(?: \(file ([^ \t]+)\))?([ \t].*)?$`)
	bareNewsLink = lazy.Regexp(`^<?(` + newsPattern + `)>?[ \t]*$`)
)

// mapLines rewrites the lines of gemtext that are not preformatted.
func mapLines(text string, rewrite func(string) string) string {
	var out strings.Builder
	gemtextLines(text, func(line string, preformatted bool) {
		if !preformatted {
			line = rewrite(line)
		}
		out.WriteString(line)
		out.WriteByte('\n')
	})
	return out.String()
}

// toNewsLinks points links to other messages, and to their files, at the article.
func toNewsLinks(text string) string {
	if !strings.Contains(text, "../") {
		return text
	}
	return mapLines(text, func(line string) string {
		match := relativeLink().FindStringSubmatch(line)
		if match == nil {
			return line
		}
		file := " (file " + match[3] + ")"
		if match[3] == "index.gmi" {
			file = ""
		}
		return match[1] + "news:" + match[2] + "@" + Domain + file + match[4]
	})
}

// fromNewsLinks undoes toNewsLinks.
func fromNewsLinks(text string) string { return fromNewsLinksExcept(text, nil) }

// fromNewsLinksExcept leaves the links to the messages for which keep, if set, holds.
func fromNewsLinksExcept(text string, keep func(msgid string) bool) string {
	if !strings.Contains(text, "news:") {
		return text
	}
	return mapLines(text, func(line string) string {
		match := newsLink().FindStringSubmatch(line)
		if match == nil || keep != nil && keep(match[2]) {
			return line
		}
		return match[1] + "../" + match[2] + "/" + cmp.Or(match[3], "index.gmi") + match[4]
	})
}

// linkPastedArticles makes a link line of an article's address that stands alone.
func linkPastedArticles(text string) string {
	return mapLines(text, func(line string) string { return bareNewsLink().ReplaceAllString(line, "=> $1") })
}

// linkAttachments adds a link line for each file that the text does not link to.
func linkAttachments(text string, names []string) string {
	linked := map[string]bool{}
	open := gemtextLines(text, func(line string, preformatted bool) {
		if rest, isLink := strings.CutPrefix(line, "=>"); isLink && !preformatted {
			for target := range strings.FieldsSeq(rest) {
				name, _ := url.PathUnescape(strings.TrimPrefix(target, "./"))
				linked[name] = true
				break
			}
		}
	})
	var links strings.Builder
	for _, name := range names {
		if !linked[name] {
			links.WriteString("=> " + strings.ReplaceAll(url.PathEscape(name), "&", "%26") + " " + name + "\n")
		}
	}
	if links.Len() == 0 || text == "" {
		return text + links.String()
	}
	if open {
		text += fence + "\n"
	}
	return text + "\n" + links.String()
}
