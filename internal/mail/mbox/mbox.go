// Package mbox writes mboxrd files, and finds the mails in the mboxes that other programs write (RFC 4155).
package mbox

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"
	"time"

	"echonntp/internal/mail/mailtext"
)

const (
	bufferSize = 64 << 10
	// gitDate is in the first line of every patch from git format-patch, which people paste into mails.
	gitDate = "Mon Sep 17 00:00:00 2001"
)

var (
	// separator asks for a time of day, since many writers leave "From " unquoted in text. Thunderbird may give none.
	separator = regexp.MustCompile(`^From (?:-? *|.* \d\d?:\d\d.*)\r?\n`)
	field     = regexp.MustCompile(`^>?[!-9;-~]+[: ]`)
)

// Span is where a mail is in an mbox, without its separator line and the empty line after it.
type Span struct {
	Offset, Size int64
	Filed        time.Time // from the separator, or zero
}

// Starts reports whether a file that starts with these bytes is an mbox.
func Starts(start []byte) bool { return separator.Match(bytes.TrimLeft(start, "\ufeff\r\n")) }

// Scan calls visit with each mail of an mbox.
func Scan(r io.Reader, visit func(Span) error) error {
	in := bufio.NewReaderSize(r, bufferSize)
	var current Span
	var offset, blank int64 // blank is the size of the last line, if that was empty
	holdsPatches := true
	for atLineStart := true; ; {
		line, err := in.ReadSlice('\n')
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) && !errors.Is(err, io.EOF) {
			return err
		}
		start := offset
		offset += int64(len(line))
		if start == 0 {
			line = bytes.TrimPrefix(line, []byte("\ufeff"))
		}
		if len(line) == 0 && current.Offset == 0 {
			return nil
		}
		if len(line) == 0 {
			current.Size = offset - blank - current.Offset
			return visit(current)
		}
		isBlank := atLineStart && (string(line) == "\n" || string(line) == "\r\n")
		if atLineStart && line[0] == 'F' && separator.Match(line) {
			text := string(line) // looking ahead may move it
			isPatch := strings.Contains(text, gitDate)
			if current.Offset == 0 || (holdsPatches || !isPatch) && startsHeader(in) {
				current.Size = start - blank - current.Offset
				if err := visitUnlessFirst(current, visit); err != nil {
					return err
				}
				current, holdsPatches = Span{Offset: offset, Filed: dateOf(text)}, holdsPatches && isPatch
			}
		}
		atLineStart, blank = err == nil, 0
		if isBlank {
			blank = int64(len(line))
		}
	}
}

func visitUnlessFirst(span Span, visit func(Span) error) error {
	if span.Offset == 0 {
		return nil
	}
	return visit(span)
}

func startsHeader(in *bufio.Reader) bool {
	next, _ := in.Peek(100) // there may be less
	name := field.Find(next)
	return bytes.HasSuffix(name, []byte(":")) || string(name) == ">From "
}

func dateOf(separator string) time.Time {
	const maxWords = 24
	words := strings.Fields(separator)
	words = words[:min(len(words), maxWords)]
	for from := 2; from < len(words); from++ { // the sender may be several words
		if date, ok := mailtext.ParseDate(strings.Join(words[from:], " ")); ok {
			return date
		}
	}
	return time.Time{}
}

// copyLines copies a mail, and lets edit change the start of each line that is "From " after any number of ">".
func copyLines(w io.Writer, mail io.Reader, edit func(line []byte) []byte) (endsInLF bool, err error) {
	in := bufio.NewReader(mail)
	for endsInLF = true; ; {
		line, err := in.ReadSlice('\n')
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) && !errors.Is(err, io.EOF) {
			return false, err
		}
		if len(line) == 0 {
			return endsInLF, nil
		}
		if endsInLF && bytes.HasPrefix(bytes.TrimLeft(line, ">"), []byte("From ")) {
			line = edit(line)
		}
		if _, err := w.Write(line); err != nil {
			return false, err
		}
		endsInLF = line[len(line)-1] == '\n'
	}
}

// Unquote copies the mail of a Span as it was before it went into the mbox. Give it a buffered writer.
func Unquote(w io.Writer, mail io.Reader) error {
	_, err := copyLines(w, mail, func(line []byte) []byte { return bytes.TrimPrefix(line, []byte(">")) })
	return err
}

// Write appends a mail with LF line ends to an mbox. Give it a buffered writer.
func Write(w io.Writer, mail io.Reader, filed time.Time) error {
	if _, err := io.WriteString(w, "From MAILER-DAEMON "+filed.UTC().Format(time.ANSIC)+"\n"); err != nil {
		return err
	}
	endsInLF, err := copyLines(w, mail, func(line []byte) []byte { return append([]byte(">"), line...) })
	if err != nil {
		return err
	}
	ending := "\n\n"
	if endsInLF {
		ending = "\n"
	}
	_, err = io.WriteString(w, ending)
	return err
}
