package convert

import (
	"bytes"
	"fmt"
	"io"
	"mime"
	"path"
	"strings"
	"unicode/utf8"

	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
)

const (
	maxShownName = 255
	unknownType  = "application/octet-stream"
)

func attachmentHeader(file envelope.File, source io.ReaderAt) []byte {
	// The exact name is in fieldFile; this one is for a client to show and save under.
	name := mailtext.Truncate(mailtext.OneLine(file.Name), maxShownName)
	if strings.Trim(name, ". ") == "" {
		name = "file"
	}
	mediaType := MediaTypeOfFile(envelope.Attachment{Name: name, Content: source})
	if strings.HasPrefix(mediaType, "text/") && !strings.Contains(mediaType, ";") && startsAsUTF8(io.NewSectionReader(source, file.Offset, file.Size)) {
		mediaType += "; charset=utf-8"
	}
	header := mailtext.AppendField(nil, "Content-Type", mediaType)
	header = mailtext.AppendField(header, "Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	header = append(header, "Content-Transfer-Encoding: base64\n"...)
	return appendBytesField(header, fieldFile, []byte(file.Line))
}

// mediaTypes pairs extensions with types. It is not the system's table, so
// that every node makes the same mail of an envelope.
func mediaTypes() [][2]string {
	return [][2]string{
		{".txt", "text/plain"}, {".gmi", "text/gemini"}, {".md", "text/markdown"}, {".html", "text/html"},
		{".htm", "text/html"}, {".csv", "text/csv"}, {".ics", "text/calendar"}, {".vcf", "text/vcard"},
		{".patch", "text/x-diff"}, {".diff", "text/x-diff"}, {".png", "image/png"}, {".jpg", "image/jpeg"},
		{".jpeg", "image/jpeg"}, {".gif", "image/gif"}, {".webp", "image/webp"}, {".avif", "image/avif"},
		{".svg", "image/svg+xml"}, {".bmp", "image/bmp"}, {".tiff", "image/tiff"}, {".heic", "image/heic"},
		{".mp3", "audio/mpeg"}, {".ogg", "audio/ogg"}, {".opus", "audio/ogg"}, {".flac", "audio/flac"},
		{".wav", "audio/wav"}, {".m4a", "audio/mp4"}, {".mp4", "video/mp4"}, {".webm", "video/webm"},
		{".mkv", "video/x-matroska"}, {".pdf", "application/pdf"}, {".epub", "application/epub+zip"},
		{".zip", "application/zip"}, {".gz", "application/gzip"}, {".xz", "application/x-xz"},
		{".zst", "application/zstd"}, {".tar", "application/x-tar"}, {".json", "application/json"},
		{".xml", "application/xml"}, {".odt", "application/vnd.oasis.opendocument.text"},
		{".asc", "application/pgp-signature"},
	}
}

func mediaTypeOf(name string) string {
	extension := strings.ToLower(path.Ext(name))
	for _, pair := range mediaTypes() {
		if pair[0] == extension {
			return pair[1]
		}
	}
	return unknownType
}

func startsAsUTF8(content io.Reader) bool {
	const sample = 16 << 10
	start, _ := io.ReadAll(io.LimitReader(content, sample)) // a failure shows when it is copied
	valid := len(bytes.ToValidUTF8(start, nil))
	return valid == len(start) || len(start) == sample && len(start)-valid < utf8.UTFMax
}

// defaultName names a part that came without a name.
func defaultName(mediaType string) string {
	if mediaType == "message/rfc822" {
		return "message.eml"
	}
	if mediaType == "image/jpg" || mediaType == "image/pjpeg" { // in no registry, but common
		return "attachment.jpg"
	}
	for _, pair := range mediaTypes() {
		if pair[1] == mediaType {
			return "attachment" + pair[0]
		}
	}
	return "attachment.bin"
}

// nameAttachments gives each file a name that is legal, and unique even where case is ignored.
func nameAttachments(files []envelope.Attachment) (names []string) {
	taken, copies := map[string]bool{}, 1
	for i := range files {
		first := envelope.PortableName(withoutPath(files[i].Name))
		extension := mailtext.Truncate(path.Ext(first), 16)
		stem := mailtext.Truncate(strings.TrimSuffix(first, extension), 220)
		name := first
		for taken[strings.ToLower(name)] {
			copies++
			name = envelope.PortableName(fmt.Sprintf("%s-%d%s", stem, copies, extension))
		}
		taken[strings.ToLower(name)] = true
		files[i].Name = name
		names = append(names, name)
	}
	return names
}

func withoutPath(name string) string { return name[strings.LastIndexAny(name, `/\`)+1:] }
