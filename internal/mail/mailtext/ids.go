package mailtext

import (
	"slices"
	"strings"

	"echonntp/internal/sys/lazy"
)

// parentsAuthor matches the address in MH's `Message from Pat <pat@example.org> of "1 May" <id>`, which is no identifier.
var parentsAuthor = lazy.Regexp(`(?i)\bfrom\s[^<>]*<[^<>]*>\s+(?:of|on)\s|<[^<>]*>'s\s`)

// ThreadIDs is the identifiers that place a mail in its thread. They have no angle
// brackets and no quotes, so that two spellings of one identifier are equal.
type ThreadIDs struct {
	Own        string
	InReplyTo  []string
	References []string // the root first
}

// ReadThreadIDs reads a header's identifiers. Posts, imports and THREAD all go by it.
func ReadThreadIDs(header Header) ThreadIDs {
	unquoted := func(value string) []string {
		ids := MessageIDs(value)
		for i, id := range ids {
			ids[i] = strings.ReplaceAll(id, `"`, "")
		}
		return ids
	}
	inReplyTo := header.Get("In-Reply-To")
	if strings.ContainsAny(inReplyTo, " \t") {
		inReplyTo = parentsAuthor().ReplaceAllString(inReplyTo, " ")
	}
	return ThreadIDs{
		Own:        append(unquoted(header.Get("Message-ID")), "")[0],
		InReplyTo:  unquoted(inReplyTo),
		References: unquoted(header.Get("References")),
	}
}

// Ancestors returns the identifiers of the mails above this mail, nearest first.
func (t ThreadIDs) Ancestors() []string {
	ancestors := slices.Concat(t.InReplyTo, t.References)
	slices.Reverse(ancestors[len(t.InReplyTo):])
	return slices.Compact(ancestors)
}

// MessageID returns the identifier of a Message-ID field. If the field has none, it returns the field's text.
func MessageID(value string) string {
	if ids := MessageIDs(value); len(ids) > 0 {
		return ids[0]
	}
	return strings.Trim(withoutComments(value), "<> \t")
}

// MessageIDs returns the identifiers in a field's value, without angle brackets. It also reads
// identifiers that lack their brackets, are folded within them, or are written as encoded words.
func MessageIDs(value string) []string {
	if strings.HasPrefix(value, "=?") || strings.Contains(value, " =?") || strings.Contains(value, "\t=?") {
		value = DecodeWords(value)
	}
	var ids, bracketed []string
	hasProse := false // then a word with "@" is somebody's address
	for value != "" {
		end := 0
		if value[0] == '<' {
			end = strings.IndexAny(value[1:], "<>") + 1
		}
		switch c := value[0]; {
		case end > 0 && value[end] == '>':
			if id := unfoldedID(value[1:end]); id != "" {
				ids, bracketed = append(ids, id), append(bracketed, id)
			}
			value = value[end+1:]
		case c == '(':
			_, value = readComment(value[1:])
		case strings.IndexByte(" \t,;>", c) >= 0:
			value = value[1:]
		default:
			var word string
			word, value = cutBareID(value)
			isAlone := len(ids) == 0 && !hasProse && strings.TrimSpace(value) == ""
			if id := strings.TrimPrefix(word, "<"); id != "" && (isAlone || c != '<' && strings.Contains(id, "@")) {
				ids = append(ids, id)
			} else if c != '<' { // a bracket that stays open is where a long field was cut off
				hasProse = true
			}
		}
	}
	if hasProse {
		return bracketed
	}
	return ids
}

func cutBareID(value string) (word, rest string) {
	end := strings.IndexAny(value[1:], " \t,;<>(") + 1
	if end == 0 {
		return value, ""
	}
	return value[:end], value[end:]
}

// unfoldedID takes out the white space that folding left in an identifier, and undoes an archiver's " at ".
func unfoldedID(id string) string {
	if !strings.ContainsAny(id, " \t") {
		return id
	}
	if strings.Contains(id, " (") {
		id = withoutComments(id)
	}
	if !strings.Contains(id, "@") {
		id = strings.Replace(id, " at ", "@", 1)
	}
	return strings.Join(strings.Fields(id), "")
}
