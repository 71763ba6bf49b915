package web

import (
	"bytes"
	"net/http"
	"strconv"
	"strings"

	"github.com/klauspost/compress/gzip"
)

// minCompressed is the size below which a page fits a packet anyway.
const minCompressed = 512

// compress packs a page if the client takes that, and sets the fields that say so. Call it in the page's turn.
// The ETag is a hash of the bytes that are sent, so each form of a page has its own.
func (r *request) compress(p *page) error {
	header := r.w.Header()
	header.Add("Vary", "Accept-Encoding")
	// A range is always of the plain page, since part of a packed page cannot be read.
	if len(p.content) < minCompressed || !acceptsGzip(r.Header) || r.Header.Get("Range") != "" || r.mayHoldSecret(p) {
		return nil
	}
	var packed bytes.Buffer
	packer, _ := r.packers.Get().(*gzip.Writer)
	if packer == nil {
		packer = gzip.NewWriter(nil)
	}
	packer.Reset(&packed)
	if _, err := packer.Write(p.content); err != nil {
		return err
	}
	if err := packer.Close(); err != nil {
		return err
	}
	r.packers.Put(packer)
	p.content = packed.Bytes()
	header.Set("Content-Encoding", "gzip")
	if r.Header.Get("If-Match") == "" { // http.ServeContent sets no length here, and would leave ours on an empty 412
		header.Set("Content-Length", strconv.Itoa(len(p.content)))
	}
	return nil
}

// mayHoldSecret finds the forms that carry a token. The packed size of such a page would tell
// whether a stranger's text on the page has guessed the start of the token (BREACH).
func (r *request) mayHoldSecret(p *page) bool {
	return r.Method == http.MethodPost || bytes.Contains(p.content, []byte(`type="hidden"`))
}

// acceptsGzip reads Accept-Encoding (RFC 9110 section 12.5.3).
func acceptsGzip(header http.Header) (accepts bool) {
	for item := range strings.SplitSeq(strings.ToLower(strings.Join(header.Values("Accept-Encoding"), ",")), ",") {
		coding, parameter, hasWeight := strings.Cut(item, ";")
		weight, _ := strconv.ParseFloat(strings.TrimPrefix(strings.TrimSpace(parameter), "q="), 64) // a malformed weight refuses
		switch strings.TrimSpace(coding) {
		case "gzip", "x-gzip":
			return !hasWeight || weight > 0
		case "*":
			accepts = !hasWeight || weight > 0
		}
	}
	return accepts
}
