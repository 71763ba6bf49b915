package convert

import (
	"strings"

	"echonntp/internal/sys/lazy"
)

// enrichedMarkup matches what is not plain text in text/enriched (RFC 1896), apart from parameters.
const enrichedMarkup = `<<|</?[a-z0-9-]{1,60}>|\n+`

var (
	enrichedToken        = lazy.Regexp(`(?i)` + enrichedMarkup)
	enrichedTokenOrParam = lazy.Regexp(`(?is)<param>.*?</param>|` + enrichedMarkup)
	upToLastParam        = lazy.Regexp(`(?is)^.*</param>`)
)

// enrichedToGemtext keeps the words and the line breaks, as the RFC's minimal reader does.
func enrichedToGemtext(source string) string {
	unfilled := 0
	replace := func(token string) string {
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
	}
	// Past the last parameter's end, each "<param>" would search the rest of the text in vain.
	withParams := upToLastParam().FindString(source)
	text := enrichedTokenOrParam().ReplaceAllStringFunc(withParams, replace)
	text += enrichedToken().ReplaceAllStringFunc(source[len(withParams):], replace)
	return strings.TrimRight(text, " \n") + "\n"
}
