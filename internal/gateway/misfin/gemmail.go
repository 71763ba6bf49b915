package misfin

import (
	"iter"
	"strings"
	"time"
)

// Gemmail is gemtext with three more kinds of line: "<" a sender, ":" the
// recipients and "@" a time.

func parseSender(text string) (identity, bool) {
	text = strings.TrimSpace(text)
	end := strings.IndexAny(text+" ", " \t")
	a, err := parseAddress(text[:end])
	return identity{a, strings.TrimSpace(text[end:])}, err == nil
}

func senderLine(line string) (identity, bool) {
	rest, marked := strings.CutPrefix(line, "<")
	sender, ok := parseSender(rest)
	return sender, marked && ok
}

func recipientsLine(line string) (recipients []address) {
	if rest, marked := strings.CutPrefix(line, ":"); marked {
		for word := range strings.FieldsSeq(rest) {
			if a, err := parseAddress(word); err == nil {
				recipients = append(recipients, a)
			}
		}
	}
	return recipients
}

func isTime(text string) bool {
	_, err := time.Parse(time.RFC3339, strings.TrimSpace(text))
	return err == nil
}

func isMetadata(line string) bool {
	_, isSender := senderLine(line)
	return isSender || recipientsLine(line) != nil || strings.HasPrefix(line, "@") && isTime(line[1:])
}

// fromFramed rewrites the three lines that start a C message as gemmail. Some
// clients leave them out, so they count only if all three parse.
func fromFramed(message string) string {
	lines := strings.SplitN(message, "\n", 4)
	if len(lines) < 4 {
		return message
	}
	var marked [3][]string
	for i, parses := range []func(string) bool{
		func(item string) bool { _, ok := parseSender(item); return ok },
		func(item string) bool { _, err := parseAddress(item); return err == nil },
		isTime,
	} {
		for item := range strings.FieldsFuncSeq(lines[i], func(r rune) bool { return r == ',' }) {
			if item = strings.TrimSpace(item); !parses(item) {
				return message
			}
			marked[i] = append(marked[i], item)
		}
	}
	var out strings.Builder
	for _, sender := range marked[0] {
		out.WriteString("< " + sender + "\n")
	}
	if marked[1] != nil {
		out.WriteString(": " + strings.Join(marked[1], " ") + "\n")
	}
	for _, stamp := range marked[2] {
		out.WriteString("@ " + stamp + "\n")
	}
	return out.String() + lines[3]
}

// proseLines yields the lines that are not preformatted, without their ends.
func proseLines(text string) iter.Seq[string] {
	return func(yield func(string) bool) {
		preformatted := false
		for line := range strings.Lines(text) {
			if strings.HasPrefix(line, fence) {
				preformatted = !preformatted
			} else if !preformatted && !yield(strings.TrimSuffix(line, "\n")) {
				return
			}
		}
	}
}

const fence = "```"

// subjectOf returns the first heading.
func subjectOf(text string) string {
	for line := range proseLines(text) {
		if strings.HasPrefix(line, "#") {
			return strings.TrimSpace(strings.TrimLeft(line, "#"))
		}
	}
	return ""
}

// withSubject makes sure that subject is the first heading.
func withSubject(subject, text string) string {
	if subject == "" || subjectOf(text) == subject {
		return text
	}
	return "# " + subject + "\n\n" + text
}

// recipientsOf returns the addresses of the first recipients line.
func recipientsOf(text string) []address {
	for line := range proseLines(text) {
		if recipients := recipientsLine(line); recipients != nil {
			return recipients
		}
	}
	return nil
}

// hasPassed reports whether a letter was forwarded from an address, by us or by another list.
func hasPassed(text string, through address) bool {
	for line := range strings.Lines(text) {
		if sender, ok := senderLine(strings.TrimLeft(line, " ")); ok && sender.key() == through.key() {
			return true
		}
	}
	return false
}

// asText gives people's text LF line ends, and indents the lines that a reader
// would take for a sender, recipients or a time.
func asText(text string) string {
	var out strings.Builder
	for line := range strings.Lines(strings.NewReplacer("\r\n", "\n", "\r", "\n", "\x00", "").Replace(text)) {
		if isMetadata(line) {
			out.WriteByte(' ')
		}
		out.WriteString(line)
	}
	return out.String()
}

// The words that a list obeys.
const (
	commandJoin  = "subscribe"
	commandLeave = "unsubscribe"
)

// commandOf returns the command in a letter's leading heading or in the line after that, or "".
func commandOf(text string) string {
	headed := false
	for line := range proseLines(text) {
		word, isHeading := strings.ToLower(strings.Trim(line, "# \t.!")), strings.HasPrefix(line, "#")
		switch {
		case word == "" || isMetadata(line):
		case headed && isHeading:
			return ""
		case word == commandJoin || word == commandLeave:
			return word
		case !isHeading:
			return ""
		default:
			headed = true
		}
	}
	return ""
}
