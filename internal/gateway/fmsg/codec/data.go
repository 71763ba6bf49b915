package codec

import (
	"bytes"
	"compress/zlib"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
)

// ErrBadPart reports compressed data that does not expand to its stated size.
var ErrBadPart = errors.New("a part does not expand to its stated size")

// HeaderHash returns the hash by which a challenge names the message.
func (h *Header) HeaderHash() Hash { return sha256.Sum256(h.Raw) }

// MessageHash returns the hash of the header and the expanded data.
func (h *Header) MessageHash(expanded io.Reader) (Hash, error) {
	hash := sha256.New()
	_, err := io.Copy(hash, io.MultiReader(bytes.NewReader(h.Raw), expanded))
	return Hash(hash.Sum(nil)), err
}

// ReadData copies the data of every part to w, expanded. It reads exactly the stated bytes, and writes no more than stated.
func (h *Header) ReadData(w io.Writer, r io.Reader) error {
	for _, part := range h.Parts {
		if err := part.expand(w, r); err != nil {
			return err
		}
	}
	return nil
}

func (p Part) expand(w io.Writer, r io.Reader) error {
	if !p.Deflated {
		_, err := io.CopyN(w, r, p.Size)
		return err
	}
	wire := &io.LimitedReader{R: r, N: p.WireSize}
	expanded, err := zlib.NewReader(wire)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrBadPart, err)
	}
	if _, err := io.CopyN(w, expanded, p.Size); err != nil {
		return fmt.Errorf("%w: %w", ErrBadPart, err)
	}
	if _, err := io.CopyN(io.Discard, expanded, 1); err != io.EOF { //nolint:errorlint // never wrapped
		return ErrBadPart
	}
	_, err = io.CopyN(io.Discard, r, wire.N)
	return err
}
