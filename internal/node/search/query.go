package search

import (
	"regexp"
	"strings"
	"time"
)

// Query is a search of the groups. It reads the same columns as IMAP's SEARCH, but matches as Fold says.
type Query struct {
	Phrases []string  // each must be in the subject, the author's name or the text
	Authors []string  // each must be in the author's name or address
	From    string    // must be anywhere in the From field, even in a made-up domain
	Since   time.Time // the earliest day of the Date field, at midnight UTC; or zero
}

const (
	authorPrefix = "from:"
	// phraseMarks are the straight double quote and its curly forms.
	phraseMarks = `"“”„‟`
)

var term = regexp.MustCompile(`((?i:from:)\s*)?(?:[` + phraseMarks + `]([^` + phraseMarks + `]*)[` + phraseMarks + `]|([^\s\v\x{85}\pZ` + phraseMarks + `]+))`)

// ParseQuery reads what is typed into a search box: words, "phrases", from:NAME and from:"A NAME".
// A phone's keyboard may give "From: NAME", which means the same.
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

// QueryOf reads a command's arguments. The shell has dealt with the quoting, so each argument is a phrase just as it stands,
// or is from:NAME. "From: Ann" stays a phrase, because texts often quote a mail's header.
func QueryOf(arguments []string) (query Query) {
	for _, argument := range arguments {
		name, hasPrefix := strings.CutPrefix(argument, authorPrefix)
		if hasPrefix && name != "" && !strings.HasPrefix(name, " ") {
			query.Authors = append(query.Authors, name)
		} else {
			query.Phrases = append(query.Phrases, argument)
		}
	}
	return query
}
