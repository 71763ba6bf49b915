package web

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"mime"
	"slices"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/store/listing"
)

// filePolicy keeps a file from running anything, even if a browser shows it.
const filePolicy = "default-src 'none'; style-src 'unsafe-inline'; img-src 'self'; media-src 'self'; frame-ancestors 'none'; sandbox"

// isPictureType admits only pictures that are made of pixels.
func isPictureType(mediaType string) bool {
	return slices.Contains([]string{"image/png", "image/jpeg", "image/gif", "image/webp", "image/avif", "image/bmp"}, mediaType)
}

// inlineType returns the type of a file that a browser may show, or "". None of them can hold a script.
func inlineType(name string) string {
	switch mediaType := convert.MediaTypeOf(name); {
	case isPictureType(mediaType):
		return mediaType
	case slices.Contains([]string{"text/plain", "text/gemini", "text/markdown", "text/x-diff"}, mediaType):
		return "text/plain; charset=utf-8"
	}
	return ""
}

func (r *request) asFile(name, mediaType string) string {
	disposition := "inline"
	if mediaType == "" {
		disposition, mediaType = "attachment", "application/octet-stream"
	}
	r.w.Header().Set("Content-Security-Policy", filePolicy)
	r.w.Header().Set("Content-Disposition", mime.FormatMediaType(disposition, map[string]string{"filename": envelope.PortableName(name)}))
	return mediaType
}

// versionOf names a stored file, which never changes under its number and size.
func (r *request) versionOf(entry listing.Entry) string {
	return fmt.Sprintf("%x-%x-%x", r.group.ID, entry.Number, entry.Size)
}

func (r *request) rawMail(entry listing.Entry) error {
	return r.Node.Reader.WithEntry(r.group, entry, func(mail *io.SectionReader) error {
		r.serve(r.asFile(r.path[1], "text/plain; charset=utf-8"), r.versionOf(entry), mail)
		return nil
	})
}

// shareIfPublic lets a feed reader on another site show a file in place, if anyone may have the file.
func (r *request) shareIfPublic() {
	if !r.reader.readsAll {
		r.w.Header().Set("Cross-Origin-Resource-Policy", "cross-origin")
	}
}

var errServed = errors.New("the file is served")

func (r *request) attachment(entry listing.Entry, wanted string) error {
	r.w.hold(responseOverhead) // the buffers that decode the file
	r.shareIfPublic()
	err := r.Node.Reader.WithEntry(r.group, entry, func(mail *io.SectionReader) error {
		return convert.AttachmentsOf(mail, func(name string, size int64, content io.Reader) error {
			if name != strings.TrimPrefix(wanted, " ") { // see segmentOf
				return r.Context().Err()
			}
			r.serveStream(r.asFile(name, inlineType(name)), r.versionOf(entry), content, size)
			return errServed
		})
	})
	switch {
	case errors.Is(err, errServed):
		return nil
	case err == nil && wanted == "index.gmi": // as in a Gemini export
		return r.redirect("")
	}
	return cmp.Or(err, errNotFound)
}

// serveStream is serve for content that can only be read forwards.
func (r *request) serveStream(mediaType, version string, content io.Reader, size int64) {
	if strings.Contains(r.Header.Get("Range"), ",") { // several ranges may go backwards
		r.Header.Del("Range")
	}
	r.serve(mediaType, version, &forwardSeeker{r: content, size: size})
}

// forwardSeeker serves one range of a stream of a known size.
type forwardSeeker struct {
	r                  io.Reader
	size, read, wanted int64
}

func (s *forwardSeeker) Seek(offset int64, whence int) (int64, error) {
	s.wanted = offset + [...]int64{io.SeekStart: 0, io.SeekCurrent: s.wanted, io.SeekEnd: s.size}[whence]
	return s.wanted, nil
}

// Read holds the last bytes back if the stream then turns out to be damaged, so that the download fails.
func (s *forwardSeeker) Read(p []byte) (int, error) {
	if _, err := io.CopyN(io.Discard, s.r, s.wanted-s.read); err != nil {
		return 0, err
	}
	n, err := s.r.Read(p)
	s.read, s.wanted = s.wanted+int64(n), s.wanted+int64(n)
	if s.read == s.size && err == nil {
		_, err = io.Copy(io.Discard, s.r)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	return n, err
}
