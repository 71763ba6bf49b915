//go:build linux

package main

import (
	"bytes"
	"fmt"
	"strconv"
	"unicode"
)

// answer checks a timed NNTP or IMAP reply against the messages that were written.
// It needs no peer, and is quick enough for every run at any size.
type answer func(reply []byte) error

// holds expects a reply to have a text a certain number of times.
func holds(text string, times int) answer {
	return func(reply []byte) error {
		if found := bytes.Count(reply, []byte(text)); found != times {
			return fmt.Errorf("the reply has %.200q %d times instead of %d: %.200q", text, found, times, reply)
		}
		return nil
	}
}

// hasLines expects an NNTP reply to have a number of lines between its status and its dot.
func hasLines(count int) answer { return holds("\r\n", count+2) }

// fetches expects an IMAP reply to describe a number of messages.
func fetches(count int) answer { return holds(" FETCH (", count) }

// finds expects a SEARCH reply to list exactly these messages.
func finds(numbers []int) answer {
	line := []byte("* SEARCH")
	for _, number := range numbers {
		line = fmt.Append(line, " ", number)
	}
	return holds(string(line)+"\r\n", 1)
}

// orders expects a SORT or THREAD reply to list each number from 1 to count once.
func orders(count int) answer {
	return func(reply []byte) error {
		line, _, _ := bytes.Cut(reply, []byte("\r\n"))
		fields := bytes.FieldsFunc(line, func(r rune) bool { return !unicode.IsDigit(r) })
		seen := make([]bool, count+1)
		for _, field := range fields {
			number, err := strconv.Atoi(string(field))
			if err != nil || number < 1 || number > count || seen[number] {
				return fmt.Errorf("the reply lists %s, which is no message or is listed twice", field)
			}
			seen[number] = true
		}
		if len(fields) != count {
			return fmt.Errorf("the reply lists %d messages instead of %d: %.200q", len(fields), count, reply)
		}
		return nil
	}
}
