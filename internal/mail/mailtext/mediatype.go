package mailtext

import (
	"mime"
	"net/url"
	"strings"

	"echonntp/internal/sys/lazy"
)

var (
	extendedParameter  = lazy.Regexp(`([;\s][\w-]+)(\*(?:0\*)?=)"?([\w.-]*)'([\w-]*'[^;"]*)"?`)
	quotedOrComment    = lazy.Regexp(`("(?:[^"\\]|\\.)*"?)|\s\([^()]*\)\s*($|;)|(;)\s*\([^()]*\)`)
	charsetAndLanguage = lazy.Regexp(`^[\w.-]*'[\w-]*'`)
	looseParameter     = lazy.Regexp(`[;\s]\s*([\w-]+)(\*\d*\*?)?\s*=\s*(?:"([^"]*)"|([^;]*))`)
)

// MediaType parses a Content-Type or Content-Disposition value, in any RFC 2231
// charset, and makes the best of a malformed one. The type is in lower case.
func MediaType(value string) (string, map[string]string) {
	if strings.Contains(value, "(") { // RFC 2045 section 5.1; but not within a file name that lacks its quotes
		value = quotedOrComment().ReplaceAllString(value, "$1$2$3")
	}
	// The standard parser drops values in charsets it does not know, so they are decoded here.
	var charsets [][]string
	if strings.Contains(value, "*=") {
		charsets = extendedParameter().FindAllStringSubmatch(value, -1)
		value = extendedParameter().ReplaceAllString(value, "$1${2}utf-8'$4")
	}
	kind, params, err := mime.ParseMediaType(value)
	if err != nil {
		kind, params = looseMediaType(value)
	}
	// Each value is decoded once, however often its name was given: every decoding can make it longer.
	charsetOf := map[string]string{}
	for _, match := range charsets {
		charsetOf[strings.ToLower(match[1][1:])] = match[3]
	}
	for name, charset := range charsetOf {
		if text, err := DecodeText([]byte(params[name]), charset, "utf-8"); err == nil {
			params[name] = text
		}
	}
	return kind, params
}

func looseMediaType(value string) (string, map[string]string) {
	kind := strings.ToLower(value[:strings.IndexAny(value+";", "; \t")])
	pieces := map[string][]string{}
	for _, match := range looseParameter().FindAllStringSubmatch(value, -1) {
		name, suffix, text := strings.ToLower(match[1]), match[2], match[3]+strings.TrimSpace(match[4])
		if strings.HasSuffix(suffix, "*") { // RFC 2231 section 4
			if suffix == "*" || suffix == "*0*" {
				text = charsetAndLanguage().ReplaceAllString(text, "") // the name may have apostrophes of its own
			}
			if plain, err := url.PathUnescape(text); err == nil {
				text = plain
			}
		}
		if piece := strings.Trim(suffix, "*"); piece == "" || piece == "0" { // RFC 2231 section 3
			pieces[name] = nil
		}
		pieces[name] = append(pieces[name], text)
	}
	params := map[string]string{}
	for name, texts := range pieces {
		params[name] = strings.Join(texts, "")
	}
	return kind, params
}
