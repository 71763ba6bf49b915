package convert

import (
	"strings"

	"echonntp/internal/sys/lazy"
)

// enrichedToken matches what is not plain text in text/enriched (RFC 1896).
var enrichedToken = lazy.Regexp(`(?is)<<|<param>.*?</param>|</?[a-z0-9-]{1,60}>|\n+`)

// enrichedToGemtext keeps the words and the line breaks, as the RFC's minimal reader does.
func enrichedToGemtext(source string) string {
	unfilled := 0
	text := enrichedToken().ReplaceAllStringFunc(source, func(token string) string {
		switch {
		case token == "<<":
			return "<"
		case strings.EqualFold(token, "<nofill>"):
			unfilled++
		case strings.EqualFold(token, "</nofill>"):
			unfilled--
		case token[0] == '<':
		case unfilled > 0:
			return token
		case token == "\n":
			return " "
		default:
			return token[1:]
		}
		return ""
	})
	return strings.TrimRight(text, " \n") + "\n"
}
