// Package mbox writes mboxrd files, and finds the mails in the files that other programs write:
// mboxes (RFC 4155), MMDF mailboxes, news batches, Babyl files and logs.
package mbox

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"time"
)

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
