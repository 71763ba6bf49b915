package certs

import (
	"strings"
	"unicode"
)

// NormalFingerprint returns a fingerprint in hex without the separators and capitals that some write.
func NormalFingerprint(text string) string {
	words := strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	return strings.ToLower(strings.Join(words, ""))
}
