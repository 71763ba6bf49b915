package web

import (
	"bufio"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"slices"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mbox"
	"echonntp/store"
	"echonntp/store/listing"
)

const (
	// filePolicy keeps a file from running anything, even if a browser shows it.
	filePolicy = "default-src 'none'; style-src 'unsafe-inline'; img-src 'self'; media-src 'self'; frame-ancestors 'none'; sandbox"
	// maxSpooledMbox is the largest thread whose mbox is made whole first, which ranges need.
	maxSpooledMbox = 16 << 20
)

// inlineType returns the type of a file that a browser may show, or "". None of them can hold a script.
func inlineType(name string) string {
	switch mediaType := convert.MediaTypeOf(name); {
	case slices.Contains([]string{"image/png", "image/jpeg", "image/gif", "image/webp", "image/avif", "image/bmp"}, mediaType):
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
	return r.Node.WithEntry(r.group, entry, func(mail *io.SectionReader) error {
		r.serve(r.asFile(r.path[1], "text/plain; charset=utf-8"), r.versionOf(entry), mail)
		return nil
	})
}

var errServed = errors.New("the file is served")

func (r *request) attachment(entry listing.Entry, wanted string) error {
	if strings.Contains(r.Header.Get("Range"), ",") { // which may go backwards
		r.Header.Del("Range")
	}
	if !r.reader.readsAll { // anyone may have it, and a feed reader on another site shows it in place
		r.w.Header().Set("Cross-Origin-Resource-Policy", "cross-origin")
	}
	err := r.Node.WithOriginalOf(r.group, entry, func(stored *convert.Stored) error {
		return stored.Attachments(func(name string, size int64, content io.Reader) error {
			if name != strings.TrimPrefix(wanted, " ") { // see segmentOf
				return nil
			}
			r.serve(r.asFile(name, inlineType(name)), r.versionOf(entry), &forwardSeeker{r: content, size: size})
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

func (r *request) mbox(own listing.Entry) error {
	t, err := r.threadsOfGroup()
	if err != nil {
		return err
	}
	all, _, err := t.threadOf(own)
	if err != nil {
		return err
	}
	var entries []listing.Entry
	versions, size := sha256.New(), int64(0)
	for _, at := range all {
		entry := t.list.At(int(at.position))
		entries, size = append(entries, entry), size+int64(entry.Size)
		_, _ = io.WriteString(versions, r.versionOf(entry))
	}
	const mediaType = "application/mbox"
	version := fmt.Sprintf("%.16x", versions.Sum(nil))
	if size > maxSpooledMbox {
		r.asFile(r.path[1], "")
		r.streamMbox(mediaType, `"`+version+`"`, entries)
		return nil
	}
	spool := r.Node.Disk.NewSpool(r.Node.Store.TempDir())
	defer spool.Close()
	if err := r.writeMbox(spool, entries); err != nil {
		return err
	}
	r.asFile(r.path[1], "")
	r.serve(mediaType, version, io.NewSectionReader(spool, 0, spool.Size()))
	return nil
}

func (r *request) streamMbox(mediaType, tag string, entries []listing.Entry) {
	r.w.Header().Set("Content-Type", mediaType)
	r.w.Header().Set("ETag", tag)
	if r.Header.Get("If-None-Match") == tag {
		r.w.WriteHeader(http.StatusNotModified)
	} else if r.Method == http.MethodGet && r.writeMbox(r.w, entries) != nil {
		panic(http.ErrAbortHandler) // so that the client does not take it for whole
	}
}

func (r *request) writeMbox(w io.Writer, entries []listing.Entry) error {
	out := bufio.NewWriterSize(w, 32<<10)
	for _, entry := range entries {
		err := r.Node.WithEntry(r.group, entry, func(mail *io.SectionReader) error { return mbox.Write(out, mail, time.Unix(entry.Arrived, 0)) })
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
	}
	return out.Flush()
}
