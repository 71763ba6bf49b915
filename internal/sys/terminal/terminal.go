// Package terminal keeps strangers' text from steering a terminal, or from reordering what the terminal shows.
package terminal

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/term"
)

// steers reports whether a character acts on a terminal, and is not simply shown.
func steers(r rune) bool {
	if r == '\n' || r == '\t' {
		return false
	}
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Text replaces control characters, direction controls and bytes that are not UTF-8 with U+FFFD.
// The three direction marks are dropped instead, since ordinary Arabic and Hebrew text has them.
func Text(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\u061c' || r == '\u200e' || r == '\u200f':
			return -1
		case steers(r):
			return unicode.ReplacementChar
		}
		return r
	}, strings.ReplaceAll(text, "\r\n", "\n"))
}

// JSON writes the characters that Text would replace as escapes, which leaves every value as it was.
func JSON(encoded []byte) []byte {
	var out []byte
	for _, r := range string(encoded) {
		if steers(r) {
			out = fmt.Appendf(out, `\u%04x`, r)
		} else {
			out = utf8.AppendRune(out, r)
		}
	}
	return out
}

// Guard returns a writer that applies Text if the file is a terminal. Any other file gets the exact bytes.
func Guard(file *os.File) io.Writer {
	if term.IsTerminal(int(file.Fd())) {
		return &writer{terminal: file}
	}
	return file
}

type writer struct {
	terminal io.Writer
	held     []byte // the start of a character or of a CRLF, which the next write completes
}

func (w *writer) Write(p []byte) (int, error) {
	w.held = append(w.held, p...)
	end := len(w.held) - unfinished(w.held)
	_, err := io.WriteString(w.terminal, Text(string(w.held[:end])))
	w.held = append(w.held[:0], w.held[end:]...)
	return len(p), err
}

// unfinished returns how many bytes at the end of text cannot be judged without the bytes that follow.
func unfinished(text []byte) int {
	if bytes.HasSuffix(text, []byte("\r")) {
		return 1
	}
	for length := min(utf8.UTFMax-1, len(text)); length > 0; length-- {
		if !utf8.FullRune(text[len(text)-length:]) {
			return length
		}
	}
	return 0
}
