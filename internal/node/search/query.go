package search

import (
	"regexp"
	"slices"
	"strings"
	"time"
)

// Query is a search of the groups. It reads the same columns as IMAP's SEARCH, but matches as Fold says.
type Query struct {
	Phrases []string  // each must be in the subject, the author's name or the text
	Authors []string  // each must be in the author's name or address
	Since   time.Time // the earliest day of the Date field, at midnight UTC; or zero
}

const (
	authorPrefix = "from:"
	// phraseMarks are the straight double quote and its curly forms.
	phraseMarks = `"“”„‟`
)

var term = regexp.MustCompile(`((?i:from:))?(?:[` + phraseMarks + `]([^` + phraseMarks + `]*)[` + phraseMarks + `]|([^\s\v\x{85}\pZ` + phraseMarks + `]+))`)

// ParseQuery reads what is typed into a search box: words, "phrases", from:NAME and from:"A NAME".
func ParseQuery(text string) (query Query) {
	for _, match := range term.FindAllStringSubmatch(text, -1) {
		switch phrase := match[2] + match[3]; {
		case strings.TrimSpace(phrase) == "":
		case match[1] != "":
			query.Authors = append(query.Authors, phrase)
		default:
			query.Phrases = append(query.Phrases, phrase)
		}
	}
	return query
}

// QueryOf reads a command's arguments, of which each is a phrase or from:NAME.
// A shell does not know curly quotes, so QueryOf joins the arguments that a pair of quotes encloses.
func QueryOf(arguments []string) (query Query) {
	for len(arguments) > 0 {
		phrase, rest, terms := arguments[0], arguments[1:], &query.Phrases
		if len(phrase) > len(authorPrefix) && strings.EqualFold(phrase[:len(authorPrefix)], authorPrefix) {
			phrase, terms = strings.TrimSpace(phrase[len(authorPrefix):]), &query.Authors
		}
		if opened := strings.TrimLeft(phrase, phraseMarks); opened != phrase && opened != "" {
			words := append([]string{opened}, rest...)
			last := slices.IndexFunc(words, func(word string) bool { return strings.ContainsAny(word, phraseMarks) })
			if inner := strings.TrimRight(strings.Join(words[:last+1], " "), phraseMarks); last >= 0 && !strings.ContainsAny(inner, phraseMarks) {
				phrase, rest = inner, rest[last:]
			}
		}
		*terms, arguments = append(*terms, phrase), rest
	}
	return query
}
