package codec

import (
	"iter"
	"slices"
	"strings"
)

// parseEntries yields the attributes of each entry in Files or File. Only Apple's client escapes a file's
// name, so a name goes on past commas and semicolons, until an attribute that the entry still lacks.
func parseEntries(text string) iter.Seq[Fields] {
	return func(yield func(Fields) bool) {
		entry, nameStart := Fields{}, -1
		for start, end := 0, 0; start < len(text); start = end + 1 {
			end = len(text)
			if length := strings.IndexAny(text[start:], ",;"); length >= 0 {
				end = start + length
			}
			key, value := entryAttribute(text[start:end])
			_, isRepeat := entry[key]
			followsComma := start > 0 && text[start-1] == ','
			switch {
			case nameStart >= 0 && continuesName(text[start:end], followsComma, entry):
				entry["name"] = strings.TrimRight(strings.TrimSpace(text[nameStart:end]), ";")
				continue
			case key != "" && followsComma && len(entry) > 0:
				if !yield(entry) {
					return
				}
				entry = Fields{key: strings.TrimSpace(value)}
			case key != "" && !isRepeat:
				entry[key] = strings.TrimSpace(value)
			}
			nameStart = -1
			if key == "name" && (!isRepeat || followsComma) {
				nameStart = end - len(value)
			}
		}
		if len(entry) > 0 {
			yield(entry)
		}
	}
}

// entryAttribute reads one of the attributes that the specification gives an entry. For other text the key is "".
func entryAttribute(piece string) (key, value string) {
	key, value, found := strings.Cut(piece, "=")
	key = strings.ToLower(strings.TrimSpace(key))
	if !found || !slices.Contains([]string{"name", "type", "modified", "size", "id", "part"}, key) {
		return "", ""
	}
	return key, value
}

// continuesName reports whether the piece of text after a name's comma or semicolon is more of that name.
func continuesName(piece string, followsComma bool, entry Fields) bool {
	key, _ := entryAttribute(piece)
	_, hasID := entry["id"]
	_, isRepeat := entry[key]
	switch {
	case followsComma:
		return key == "" || !hasID // no entry ends without its ID
	case key == "":
		isUnknownAttribute := strings.Contains(piece, "=") && !strings.Contains(piece, ".")
		return !isUnknownAttribute
	}
	return isRepeat
}
