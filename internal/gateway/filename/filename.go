// Package filename names the attachments that cross a gateway.
package filename

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
)

// Set gives the attachments of one message names that no program takes for the same. Its zero value is ready.
type Set struct {
	taken  map[string]bool
	copies int
}

// Take returns a name without its directories. It adds a number to a name that an earlier file has.
func (s *Set) Take(name string) string {
	const maxName, maxStem, maxExtension = 255, 220, 16
	if s.taken == nil {
		s.taken, s.copies = map[string]bool{}, 1
	}
	name = mailtext.OneLine(name[strings.LastIndexAny(name, `/\`)+1:])
	if strings.Trim(name, ". ") == "" {
		name = "file"
	}
	extension := path.Ext(name)
	if len(extension) > maxExtension {
		extension = ""
	}
	stem := mailtext.Truncate(strings.TrimSuffix(name, extension), maxStem)
	if len(name) > maxName {
		name = stem + extension
	}
	for slices.ContainsFunc(spellingsOf(name), func(spelling string) bool { return s.taken[spelling] }) {
		s.copies++
		name = fmt.Sprintf("%s-%d%s", stem, s.copies, extension)
	}
	for _, spelling := range spellingsOf(name) {
		s.taken[spelling] = true
	}
	return name
}

// spellingsOf returns the forms in which programs compare a name. Some fold its case, and others lower it.
func spellingsOf(name string) []string {
	name = norm.NFC.String(strings.Trim(name, ". "))
	return []string{cases.Fold().String(name), strings.ToLower(name)}
}

// Distinct returns attachments under the names that a Set gives them.
func Distinct(files []envelope.Attachment) (named []envelope.Attachment) {
	var names Set
	for _, file := range files {
		file.Name = names.Take(file.Name)
		named = append(named, file)
	}
	return named
}

// WithExtensions adds the extension of its type to each name that has none, since in Echomail only the name tells the type.
// Plain text is left alone, as in README.
func WithExtensions(files []envelope.Attachment) (named []envelope.Attachment) {
	for _, file := range files {
		mediaType, _ := mailtext.MediaType(convert.MediaTypeOfFile(file))
		extension := path.Ext(convert.DefaultName(mediaType))
		if path.Ext(file.Name) == "" && extension != ".txt" && extension != ".bin" {
			file.Name += extension
		}
		named = append(named, file)
	}
	return named
}
