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
	"slices"
	"strconv"
	"strings"

	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
)

// ErrDamaged reports a mail that no longer gives its envelope back.
var ErrDamaged = errors.New("the stored message is damaged")

// Stored reads back what Render wrote.
type Stored struct {
	// Message is the original message file, checked against the mail's Message-ID.
	Message *envelope.Message

	header mailtext.Header
	mail   *mimepart.Part
}

// Restore recovers the message file from a mail that Render wrote.
func Restore(mail io.ReaderAt, size int64) (*Stored, error) {
	const anyMessage = 1 << 30
	return RestoreWithin(mail, size, anyMessage)
}

// RestoreWithin is Restore for a mail that a stranger may have written. A few bytes of its header can
// stand for any number of spaces, so it refuses more spaces than a message file of limit bytes could hold.
func RestoreWithin(mail io.ReaderAt, size, limit int64) (*Stored, error) {
	root, err := mimepart.Read(io.NewSectionReader(mail, 0, size))
	if err != nil {
		return nil, damaged(err)
	}
	header := root.Header
	s := &Stored{header: header, mail: root}
	raw, err := s.readMessageFile(limit)
	if err != nil {
		return nil, damaged(err)
	}
	if s.Message, err = envelope.ParseMessage(raw); err != nil {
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

func (s *Stored) readMessageFile(limit int64) ([]byte, error) {
	text := s.mail
	if s.mail.Is("multipart") {
		var err error
		if text, err = s.mail.First(); err != nil {
			return nil, err
		}
	}
	form := parseTextForm(s.header.Get(fieldText), s.header.Get(fieldSpaces))
	spaces := countSpaces(form.spaces, limit)
	if spaces > limit {
		return nil, fmt.Errorf("its %s field stands for more than the limit of %d bytes", fieldSpaces, limit)
	}
	// An encoded part can be far larger than its text, so its size is only a hint.
	const maxHint = 16 << 20
	block := bytesField(s.header.Get(fieldHeader))
	return decodeText(slices.Grow(block, int(min(text.End-text.Body+spaces, maxHint))), text.Raw(), form)
}

// eachPart visits the parts after the text with their envelope lines. A long trailer has none.
func (s *Stored) eachPart(visit func(line string, content io.Reader) error) error {
	if !s.mail.Is("multipart") {
		return nil
	}
	isText := true
	for part, err := range s.mail.Parts() {
		if err != nil {
			return damaged(err)
		}
		if isText {
			isText = false
			continue
		}
		content := &checkedReader{base64.NewDecoder(base64.StdEncoding, bufio.NewReaderSize(part.Raw(), int(min(part.End-part.Body, 64<<10)))), sha256.New(), bytesField(part.Header.Get(fieldDigest))}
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
