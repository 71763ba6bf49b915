// Package codec has the formats and the cryptography of Mail/HTTPS: profiles, messages, links and
// SOTN. It writes the forms that every known client reads, and reads what they all write.
package codec

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"iter"
	"strings"
	"time"

	"echonntp/internal/sys/lazy"
)

// ErrInvalid marks what is malformed, or fails a check. Fetching it again will not help.
var ErrInvalid = errors.New("invalid")

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalid, fmt.Sprintf(format, args...))
}

var (
	localPart = lazy.Regexp(`^[A-Za-z0-9]+([-+._][A-Za-z0-9]+)*$`)
	hexID     = lazy.Regexp(`^[0-9a-f]{32,128}$`)
	guid      = lazy.Regexp(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)
	// groupStart is a comma that starts a group of attributes.
	groupStart = lazy.Regexp(`,\s*\w+=`)
)

// IsLocalPart reports whether a name can stand before the @ of an address.
func IsLocalPart(name string) bool { return localPart().MatchString(name) }

// IsID reports whether a text is a message's ID in lower case. The Windows client gives each attachment a GUID.
func IsID(text string) bool { return hexID().MatchString(text) || guid().MatchString(text) }

// IsLink reports whether a text is a link in lower case.
func IsLink(text string) bool { return hexID().MatchString(text) }

// WithLF returns a text with each CRLF and each lone CR as LF.
func WithLF(text string) string {
	return strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n")
}

// Link returns the identifier that two addresses share.
func Link(a, b string) string {
	a, b = strings.ToLower(a), strings.ToLower(b)
	return Checksum([]byte(min(a, b) + max(a, b)))
}

// Checksum returns a SHA-256 in hex. That of a signing key is its fingerprint.
func Checksum(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(data)) }

// Fields is values by their names in lower case. Of a repeated name the first counts.
type Fields map[string]string

func parseFields(text, between, mark string) Fields {
	fields := Fields{}
	for item := range strings.SplitSeq(text, between) {
		name, value, found := strings.Cut(item, mark)
		name = strings.ToLower(strings.TrimSpace(name))
		if _, known := fields[name]; found && !known && !strings.HasPrefix(name, "#") {
			fields[name] = strings.TrimSpace(value)
		}
	}
	return fields
}

// parseLines takes a lone CR for a line end only in a text without LF, so that a CR in a subject starts no field.
func parseLines(text string) Fields { return parseFields(withoutBOM(text), lineEndOf(text), ":") }

func withoutBOM(text string) string { return strings.TrimPrefix(text, "\ufeff") }

func lineEndOf(text string) string {
	if strings.Contains(text, "\n") {
		return "\n"
	}
	return "\r"
}

func parseAttributes(text string) Fields { return parseFields(text, ";", "=") }

// parseGroups yields one group at a time, since a group's map is far larger than its text.
func parseGroups(text string) iter.Seq[Fields] {
	return func(yield func(Fields) bool) {
		for rest := text; rest != ""; {
			group := rest
			rest = ""
			if match := groupStart().FindStringIndex(group); match != nil {
				group, rest = group[:match[0]], group[match[0]+len(","):]
			}
			if fields := parseAttributes(group); len(fields) > 0 && !yield(fields) {
				return
			}
		}
	}
}

// Base64 returns data as the protocol writes it.
func Base64(data []byte) string { return base64.StdEncoding.EncodeToString(data) }

// fromBase64 returns nothing for what is malformed.
func fromBase64(text string) []byte {
	data, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.TrimSpace(text), "="))
	if err != nil {
		return nil
	}
	return data
}

func formatTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }
