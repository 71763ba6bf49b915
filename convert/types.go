package convert

import (
	"io"
	"mime"
	"strings"

	"echonntp/envelope"
)

// MediaTypeOf returns the type that a file's name stands for. It is the same on every machine.
func MediaTypeOf(name string) string { return mediaTypeOf(name) }

// DefaultName returns a name for a file of a type.
func DefaultName(mediaType string) string { return defaultName(mediaType) }

// typedContent is an attachment's bytes with the type that their sender gave. An envelope has no place for a type, but a private letter has.
type typedContent struct {
	io.ReaderAt
	mediaType string
}

// WithMediaType returns an attachment that keeps a type in WriteMail and MediaTypeOfFile.
// It ignores a type that is malformed or says nothing, and one that MIME forbids in base64.
func WithMediaType(file envelope.Attachment, contentType string) envelope.Attachment {
	const maxType = 200
	if len(contentType) > maxType {
		contentType, _, _ = strings.Cut(contentType[:maxType], ";")
	}
	mediaType, params, err := mime.ParseMediaType(contentType)
	kind, _, hasSubtype := strings.Cut(mediaType, "/")
	if err != nil || !hasSubtype || mediaType == unknownType || kind == "multipart" || kind == "message" {
		return file
	}
	if charset := params["charset"]; charset != "" && len(charset) < maxCharsetName {
		mediaType = mime.FormatMediaType(mediaType, map[string]string{"charset": charset})
	}
	if len(mediaType) < maxType {
		file.Content = typedContent{file.Content, mediaType}
	}
	return file
}

// maxCharsetName is past the longest name that RFC 2978 allows.
const maxCharsetName = 41

// MediaTypeOfFile returns the type that WithMediaType gave an attachment, or else the type that its name stands for.
func MediaTypeOfFile(file envelope.Attachment) string {
	if typed, ok := file.Content.(typedContent); ok {
		return typed.mediaType
	}
	return mediaTypeOf(file.Name)
}
