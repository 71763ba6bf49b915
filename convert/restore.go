package convert

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"hash"
	"io"
	"mime/multipart"
	"slices"
	"strconv"
	"strings"

	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
)

// ErrDamaged reports a mail that no longer gives its envelope back.
var ErrDamaged = errors.New("the stored message is damaged")

// Stored reads back what Render wrote.
type Stored struct {
	// Message is the original message file, checked against the mail's Message-ID.
	Message *envelope.Message

	header mailtext.Header
	mail   *io.SectionReader
}

// Restore recovers the message file from a mail that Render wrote.
func Restore(mail io.ReaderAt, size int64) (*Stored, error) {
	in := bufio.NewReader(io.NewSectionReader(mail, 0, size))
	header, err := mailtext.ReadHeader(in)
	if err != nil {
		return nil, damaged(err)
	}
	s := &Stored{header: header, mail: io.NewSectionReader(mail, int64(len(header)), size-int64(len(header)))}
	text := io.Reader(in)
	if parts := s.parts(); parts != nil {
		if text, err = parts.NextRawPart(); err != nil {
			return nil, damaged(err)
		}
	}
	var part strings.Builder
	if _, err := io.Copy(&part, text); err != nil {
		return nil, damaged(err)
	}
	gemtext, err := decodeText(part.String(), parseTextForm(header.Get(fieldText)))
	if err != nil {
		return nil, damaged(err)
	}
	if s.Message, err = envelope.ParseMessage(append(bytesField(header.Get(fieldHeader)), gemtext...)); err != nil {
		return nil, damaged(err)
	}
	if MessageID(s.Message.ID) != header.Get("Message-ID") {
		return nil, damaged(errors.New("its text no longer hashes to its msgid"))
	}
	return s, nil
}

// damaged does not wrap: a bad stored file must not pass for bad input.
func damaged(cause error) error { return fmt.Errorf("%w: %s", ErrDamaged, cause.Error()) }

// bytesField undoes appendBytesField. Damage shows when the result is checked.
func bytesField(value string) []byte {
	raw, _ := base64.StdEncoding.DecodeString(strings.ReplaceAll(value, " ", ""))
	return raw
}

func (s *Stored) parts() *multipart.Reader {
	kind, params := mailtext.MediaType(s.header.Get("Content-Type"))
	if kind != "multipart/mixed" {
		return nil
	}
	return multipart.NewReader(io.NewSectionReader(s.mail, 0, s.mail.Size()), params["boundary"])
}

// eachPart visits the parts after the text with their envelope lines. A long trailer has none.
func (s *Stored) eachPart(visit func(line string, content io.Reader) error) error {
	parts := s.parts()
	for first := true; parts != nil; first = false {
		part, err := parts.NextRawPart()
		if err == io.EOF { // not errors.Is: a cut-off mail gives a wrapped EOF
			return nil
		} else if err != nil {
			return damaged(err)
		}
		if first {
			continue
		}
		content := &checkedReader{base64.NewDecoder(base64.StdEncoding, part), sha256.New(), bytesField(part.Header.Get(fieldDigest))}
		if err := visit(string(bytesField(part.Header.Get(fieldFile))), content); err != nil {
			return err
		}
	}
	return nil
}

// checkedReader fails at its end if the content does not have its digest.
type checkedReader struct {
	r    io.Reader
	hash hash.Hash
	want []byte
}

func (c *checkedReader) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	c.hash.Write(p[:n])
	if err != nil && (!errors.Is(err, io.EOF) || !bytes.Equal(c.hash.Sum(nil), c.want)) {
		return n, damaged(errors.New("an attachment no longer has its checksum"))
	}
	return n, err
}

// Attachments streams each attachment to visit, under its true name.
func (s *Stored) Attachments(visit func(name string, size int64, content io.Reader) error) error {
	return s.eachPart(func(line string, content io.Reader) error {
		if line == "" {
			return nil
		}
		name, size := splitFileLine(line)
		return visit(name, size, content)
	})
}

func splitFileLine(line string) (name string, size int64) {
	length, name, _ := strings.Cut(line, " ")
	size, _ = strconv.ParseInt(length, 10, 64)
	return strings.TrimSpace(name), size
}

// WriteEnvelope writes the envelope exactly as it arrived.
func (s *Stored) WriteEnvelope(w io.Writer) error {
	var lines []string
	err := s.eachPart(func(line string, _ io.Reader) error {
		if line != "" {
			lines = append(lines, line)
		}
		return nil
	})
	if err != nil {
		return err
	}
	index, _ := strconv.Atoi(s.header.Get(fieldIndex))
	if index < 0 || index > len(lines) {
		return damaged(errors.New("an attachment is missing"))
	}
	ownLine := string(bytesField(s.header.Get(fieldFile)))
	if ownLine == "" {
		ownLine = messageLine(len(s.Message.Raw))
	}
	if _, err := fmt.Fprintf(w, "ECHO 1.0\n%s\nend\n", strings.Join(slices.Insert(lines, index, ownLine), "\n")); err != nil {
		return err
	}

	message := bytes.NewReader(s.Message.Raw)
	err = s.eachPart(func(line string, content io.Reader) error {
		if index == 0 {
			if _, err := message.WriteTo(w); err != nil {
				return err
			}
		}
		index--
		copied, err := io.Copy(w, content)
		if name, size := splitFileLine(line); err == nil && line != "" && copied != size {
			return damaged(fmt.Errorf("the attachment %q has %d bytes instead of %d", name, copied, size))
		}
		return err
	})
	if err != nil {
		return err
	}
	_, err = io.Copy(w, io.MultiReader(message, bytes.NewReader(bytesField(s.header.Get(fieldTrailer)))))
	return err
}
