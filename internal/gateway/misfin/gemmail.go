package misfin

import (
	"slices"
	"strings"

	"echonntp/internal/gateway/list"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/mail/gemtext"
	"echonntp/internal/sys/lazy"
)

// Gemmail is gemtext with three more kinds of line: "<" a sender, ":" the
// recipients and "@" a time.

var timestamp = lazy.Regexp(`^\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*(Z|[+-][\d:]+)?$`)

func parseSender(text string) (identity, bool) {
	text = strings.TrimSpace(text)
	end := strings.IndexAny(text+" ", " \t")
	a, err := parseAddress(text[:end])
	return identity{a, strings.TrimSpace(text[end:])}, err == nil
}

func senderLine(line string) (identity, bool) {
	rest, marked := strings.CutPrefix(line, "<")
	if !marked {
		return identity{}, false
	}
	return parseSender(rest)
}

func recipientsLine(line string) (recipients []naming.Address) {
	if rest, marked := strings.CutPrefix(line, ":"); marked {
		for word := range strings.FieldsSeq(rest) {
			if mailbox, host, _ := strings.Cut(word, "@"); mailbox == "" || host == "" {
				continue // an error for each short word would cost far more than the word weighs
			}
			if a, err := parseAddress(word); err == nil {
				recipients = append(recipients, a)
			}
		}
	}
	return recipients
}

func isTime(text string) bool {
	return timestamp().MatchString(strings.TrimSpace(text))
}

func isMetadata(line string) bool {
	_, isSender := senderLine(line)
	return isSender || recipientsLine(line) != nil || strings.HasPrefix(line, "@") && isTime(line[1:])
}

// fromFramed rewrites the three lines that start a C message as gemmail. Some
// clients leave them out, so they count only if all three parse.
func fromFramed(message string) string {
	lines := strings.SplitN(message, "\n", 4)
	if len(lines) < 3 {
		return message
	}
	lines = append(lines, "")
	var marked [3][][]string // for each line its items, each in the pieces that commas cut it into
	isDated := strings.TrimSpace(lines[2]) != ""
	for i, parses := range []func(string) bool{
		func(item string) bool { _, ok := parseSender(item); return ok },
		func(item string) bool { _, ok := parseSender(item); return ok },
		isTime,
	} {
		for item := range strings.FieldsFuncSeq(lines[i], func(r rune) bool { return r == ',' }) {
			item = strings.TrimSpace(item)
			switch {
			case parses(item):
				marked[i] = append(marked[i], []string{item})
			case i == 0 && isDated && marked[0] != nil: // a comma within a blurb, which no ordinary text is mistaken for
				last := len(marked[0]) - 1
				marked[0][last] = append(marked[0][last], item)
			default:
				return message
			}
		}
	}
	var out strings.Builder
	for _, sender := range marked[0] {
		out.WriteString("< " + strings.Join(sender, " ") + "\n")
	}
	if marked[1] != nil {
		out.WriteString(": " + strings.Join(slices.Concat(marked[1]...), " ") + "\n")
	}
	for _, date := range marked[2] {
		out.WriteString("@ " + date[0] + "\n")
	}
	return out.String() + lines[3]
}

// recipientsOf returns the addresses of the first recipients line.
func recipientsOf(text string) []naming.Address {
	for line := range gemtext.ProseLines(text) {
		if recipients := recipientsLine(line); recipients != nil {
			return recipients
		}
	}
	return nil
}

// hasPassed reports whether a letter was forwarded from an address, by us or by another list.
func hasPassed(text string, through naming.Address) bool {
	for line := range strings.Lines(text) {
		if sender, ok := senderLine(strings.TrimLeft(line, " ")); ok && sender.Key() == through.Key() {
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

// commandOf returns the command that a letter gives a list, or "".
func commandOf(text string) string {
	return list.CommandOf(strings.Join(slices.DeleteFunc(strings.Split(text, "\n"), isMetadata), "\n"))
}

// withoutMetadata drops the lines about senders, recipients and times that a letter starts with.
func withoutMetadata(text string) string {
	for {
		line, rest, _ := strings.Cut(text, "\n")
		if !isMetadata(line) {
			return text
		}
		text = rest
	}
}
