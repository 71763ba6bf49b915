package web

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// Mail is wrapped for a window that is wider than a phone. If a phone kept those line ends, long and short lines would alternate.

// isWrapped reports whether a line of prose seems to end only because it was full. Code, tables and lists must keep their lines.
func isWrapped(line, next string) bool {
	const minWidth, maxWidth, minSpaces = 50, 82, 7
	if width := utf8.RuneCountInString(line); width < minWidth || width > maxWidth || strings.Count(line, " ") < minSpaces {
		return false
	}
	if !looksLikeProse(line) || !looksLikeProse(next) {
		return false
	}
	first, _ := utf8.DecodeRuneInString(next)
	firstWord, _, _ := strings.Cut(next, " ")
	endsClause := strings.HasSuffix(line, ".") || strings.HasSuffix(line, ",")
	return !strings.HasSuffix(firstWord, ":") && (unicode.IsLower(first) || unicode.IsLetter(first) && endsClause || firstWord == "I")
}

func looksLikeProse(line string) bool {
	return strings.IndexAny(line, " #+") != 0 && !strings.ContainsAny(line, "{}=$|<>\t") && !strings.Contains(line, "   ") && !strings.HasSuffix(line, ");")
}

// lineEnd writes the break between two lines of a paragraph, and the quote marks that the next line starts with.
// A narrow window shows a space instead, if the line is wrapped mail.
func (m *markup) lineEnd(line, marks, next string) {
	const opening, closing = ` <span class="wide"><br>`, "</span>"
	if m.isMail && isWrapped(line, next) && m.affords(len(opening+closing)) {
		m.tag(opening)
		m.escape(marks)
		m.tag(closing)
		return
	}
	m.tag("<br>")
	m.escape(marks)
}
