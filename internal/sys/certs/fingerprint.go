package certs

import (
	"fmt"
	"strings"
	"unicode"
)

// NormalFingerprint returns a fingerprint in hex without the separators and capitals that some write.
func NormalFingerprint(text string) string {
	words := strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	return strings.ToLower(strings.Join(words, ""))
}

// ReadableFingerprint returns a certificate's SHA-256 as mail programs and browsers show it.
func ReadableFingerprint(certificate []byte) string {
	return strings.ReplaceAll(fmt.Sprintf("% X", Fingerprint(certificate)), " ", ":")
}
