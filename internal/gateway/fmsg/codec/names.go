package codec

import (
	"cmp"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/lazy"
)

var (
	userPart    = lazy.Regexp(`^[\pL\pN]+([-_.][\pL\pN]+)*$`)
	domainPart  = lazy.Regexp(`^[A-Za-z0-9][A-Za-z0-9-]*(\.[A-Za-z0-9-]+)*$`)
	fileName    = lazy.Regexp(`^[\pL\pN]+([-_. ][\pL\pN]+)*$`)
	punctuation = lazy.Regexp(`[^\pL\pN]+`)
)

// IsUser reports whether a name can stand between the two @ of an address.
func IsUser(name string) bool { return userPart().MatchString(name) }

// IsAddress reports whether a text is @user@domain.
func IsAddress(text string) bool {
	parts := strings.Split(text, "@")
	return len(parts) == 3 && parts[0] == "" && IsUser(parts[1]) && domainPart().MatchString(parts[2])
}

func isFileName(name string) bool { return fileName().MatchString(name) }

// Fold returns a text in the form in which addresses and file names are compared.
func Fold(text string) string { return cases.Fold().String(text) }

// Includes reports whether an address is among others.
func Includes(addresses []string, address string) bool {
	folded := Fold(address)
	return slices.ContainsFunc(addresses, func(other string) bool { return Fold(other) == folded })
}

func areDistinct(texts []string) bool {
	folded := map[string]bool{}
	for _, text := range texts {
		folded[Fold(text)] = true
	}
	return len(folded) == len(texts)
}

// CleanFileName returns a name that fmsg allows, and that is not among those taken. It keeps the extension.
func CleanFileName(name string, taken []string) string {
	const maxStem, maxExtension = 200, 20
	clean := func(text string, limit int) string {
		text = punctuation().ReplaceAllStringFunc(mailtext.Truncate(norm.NFC.String(text), limit), func(run string) string {
			if len(run) == 1 && strings.ContainsAny(run, "-_. ") {
				return run
			}
			return "_"
		})
		return strings.Trim(text, "-_. ")
	}
	stem, extension := strings.TrimSuffix(name, path.Ext(name)), clean(path.Ext(name), maxExtension)
	stem = cmp.Or(clean(stem, maxStem), "file")
	for number := 1; ; number++ {
		suffix := "-" + strconv.Itoa(number)
		if number == 1 {
			suffix = ""
		}
		if cleaned := strings.TrimSuffix(stem+suffix+"."+extension, "."); !isTaken(taken, cleaned) {
			return cleaned
		}
	}
}

// isTaken also compares names in lower case, as fmsgd does, which is not the same as folding them.
func isTaken(taken []string, name string) bool {
	lower := strings.ToLower(name)
	return Includes(taken, name) || slices.ContainsFunc(taken, func(other string) bool { return lower == strings.ToLower(other) })
}

// PlainText is the type of the bodies that we write.
const PlainText = "text/plain;charset=UTF-8"

// commonTypes returns the media types that have a number, from 1 on.
func commonTypes() []string {
	const openDocument, office = "application/vnd.oasis.opendocument.", "application/vnd.openxmlformats-officedocument."
	return []string{
		"application/epub+zip", "application/gzip", "application/json", "application/msword", "application/octet-stream", "application/pdf",
		"application/rtf", "application/vnd.amazon.ebook", "application/vnd.ms-excel", "application/vnd.ms-powerpoint",
		openDocument + "presentation", openDocument + "spreadsheet", openDocument + "text",
		office + "presentationml.presentation", office + "spreadsheetml.sheet", office + "wordprocessingml.document",
		"application/x-tar", "application/xhtml+xml", "application/xml", "application/zip",
		"audio/aac", "audio/midi", "audio/mpeg", "audio/ogg", "audio/opus", "audio/vnd.wave", "audio/webm",
		"font/otf", "font/ttf", "font/woff", "font/woff2",
		"image/apng", "image/avif", "image/bmp", "image/gif", "image/heic", "image/jpeg", "image/png", "image/svg+xml", "image/tiff", "image/webp",
		"model/3mf", "model/gltf-binary", "model/obj", "model/step", "model/stl", "model/vnd.usdz+zip",
		"text/calendar", "text/css", "text/csv", "text/html", "text/javascript", "text/markdown",
		"text/plain;charset=US-ASCII", "text/plain;charset=UTF-16", PlainText, "text/vcard",
		"video/H264", "video/H265", "video/H266", "video/ogg", "video/VP8", "video/VP9", "video/webm",
	}
}

func commonType(id byte) string {
	if types := commonTypes(); id >= 1 && int(id) <= len(types) {
		return types[id-1]
	}
	return ""
}

// commonID returns 0 for a type that has no number.
func commonID(mediaType string) byte { return byte(slices.Index(commonTypes(), mediaType) + 1) }
