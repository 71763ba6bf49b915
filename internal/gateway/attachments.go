package gateway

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

// FileNames gives the attachments of one message names that no program takes for the same. Its zero value is ready.
type FileNames struct {
	taken  map[string]bool
	copies int
}

// Take returns a name without its directories. It adds a number to a name that an earlier file has.
func (n *FileNames) Take(name string) string {
	const maxName, maxStem, maxExtension = 255, 220, 16
	if n.taken == nil {
		n.taken, n.copies = map[string]bool{}, 1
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
	for slices.ContainsFunc(spellingsOf(name), func(spelling string) bool { return n.taken[spelling] }) {
		n.copies++
		name = fmt.Sprintf("%s-%d%s", stem, n.copies, extension)
	}
	for _, spelling := range spellingsOf(name) {
		n.taken[spelling] = true
	}
	return name
}

// spellingsOf returns the forms in which programs compare a name. Some fold its case, and others lower it.
func spellingsOf(name string) []string {
	name = norm.NFC.String(strings.Trim(name, ". "))
	return []string{cases.Fold().String(name), strings.ToLower(name)}
}

// WithDistinctNames returns attachments under the names that FileNames gives them.
func WithDistinctNames(files []envelope.Attachment) (named []envelope.Attachment) {
	var names FileNames
	for _, file := range files {
		file.Name = names.Take(file.Name)
		named = append(named, file)
	}
	return named
}

// withExtensions adds the extension of its type to each name that has none, since in Echomail only the name tells the type.
// Plain text is left alone, as in README.
func withExtensions(files []envelope.Attachment) (named []envelope.Attachment) {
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
