package envelope

import (
	"bytes"
	"crypto/sha512"
	"encoding/base64"
	"iter"
	"strings"
	"time"
	"unicode/utf8"
)

const (
	fence         = "```"
	openingFence  = fence + "Echomail"
	maxHeaderLine = 1024
	nodeIDLength  = 52
	msgIDLength   = 43

	// DateLayout is the form of the Date field, which is always in UTC.
	DateLayout = time.DateTime
)

// Field is one line of a message's header block.
type Field struct {
	Name, Value string
}

// Message is a valid message file.
type Message struct {
	ID   string // the msgid
	Raw  []byte // the whole file
	Text []byte // the gemtext after the header block; a suffix of Raw
}

// ParseMessage checks a message file and works out its msgid.
func ParseMessage(raw []byte) (*Message, error) {
	if hasByteOrderMark(string(raw[:min(len(raw), 3)])) {
		return nil, invalid("the message file starts with a byte-order mark; save it as UTF-8 without one")
	}
	if !utf8.Valid(raw) {
		return nil, invalid("line %d of the message file is not UTF-8; save it as UTF-8", firstInvalidLine(raw))
	}
	text, err := skipHeaderBlock(raw)
	if err != nil {
		return nil, err
	}
	sum := sha512.Sum512_256(raw)
	m := &Message{ID: base64.RawURLEncoding.EncodeToString(sum[:]), Raw: raw, Text: text}
	sender := m.Get("Sender")
	switch {
	case sender == "":
		return nil, invalid("the message's header has no Sender field")
	case !IsNodeID(sender):
		return nil, invalid("the Sender %.80q is not an NNCP node ID (%d upper-case letters and digits)", sender, nodeIDLength)
	case m.Get("Group") == "":
		return nil, invalid("the message's header has no Group field")
	}
	return m, nil
}

func skipHeaderBlock(raw []byte) ([]byte, error) {
	first, rest, _ := bytes.Cut(raw, []byte("\n"))
	if string(bytes.TrimRight(first, " \t\r")) != openingFence {
		return nil, invalid("the message file does not begin with a %s header block", openingFence)
	}
	for number := 2; len(rest) > 0; number++ {
		var line []byte
		line, rest, _ = bytes.Cut(rest, []byte("\n"))
		line = bytes.TrimSuffix(line, []byte("\r"))
		name, _, hasColon := bytes.Cut(line, []byte(":"))
		switch {
		case bytes.HasPrefix(line, []byte(fence)):
			return rest, nil
		case len(line) > maxHeaderLine:
			return nil, invalid("line %d of the message's header is longer than %d bytes", number, maxHeaderLine)
		case len(bytes.TrimSpace(line)) == 0:
			return nil, invalid("line %d of the message's header is empty", number)
		case !hasColon || len(bytes.TrimSpace(name)) == 0:
			return nil, invalid(`line %d of the message's header, %.80q, is not "Field: value"`, number, line)
		}
	}
	return nil, invalid("the message's header block is never closed with %s", fence)
}

func firstInvalidLine(raw []byte) int {
	number := 1
	for line := range bytes.Lines(raw) {
		if !utf8.Valid(line) {
			break
		}
		number++
	}
	return number
}

// HeaderBlock returns the bytes of the file that come before Text.
func (m *Message) HeaderBlock() []byte { return m.Raw[:len(m.Raw)-len(m.Text)] }

// headerLines yields the lines between the fences, without their line ends.
func (m *Message) headerLines() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for line := range bytes.Lines(m.HeaderBlock()) {
			if !bytes.HasPrefix(line, []byte(fence)) && !yield(bytes.TrimRight(line, "\r\n")) {
				return
			}
		}
	}
}

// Get returns a field's trimmed value, or "". Of repeated fields the last counts.
func (m *Message) Get(name string) string {
	var found []byte
	// Only the lines that have the name somewhere are parsed.
	for rest := m.HeaderBlock(); len(rest) > 0; {
		at := bytes.Index(rest, []byte(name))
		if at < 0 {
			break
		}
		var line []byte
		line, rest, _ = bytes.Cut(rest[bytes.LastIndexByte(rest[:at], '\n')+1:], []byte("\n"))
		if key, value, _ := bytes.Cut(line, []byte(":")); string(bytes.TrimSpace(key)) == name && !bytes.HasPrefix(line, []byte(fence)) {
			found = value
		}
	}
	return string(bytes.TrimSpace(found))
}

// Date returns the Date field, and false if it is missing or unreadable.
func (m *Message) Date() (time.Time, bool) {
	date, err := time.Parse(DateLayout, m.Get("Date"))
	return date, err == nil
}

// ReplyTo returns the parent's msgid without padding, or "" if there is none.
func (m *Message) ReplyTo() string {
	if id := strings.TrimRight(m.Get("ReplyTo"), "="); IsMsgID(id) {
		return id
	}
	return ""
}

// IsMsgID reports whether s has the form of a msgid.
func IsMsgID(s string) bool {
	return len(s) == msgIDLength && !strings.ContainsFunc(s, func(r rune) bool {
		return !isUpperOrDigit(r) && (r < 'a' || r > 'z') && r != '-' && r != '_'
	})
}

// IsNodeID reports whether s has the form of an NNCP node or area ID.
func IsNodeID(s string) bool {
	return len(s) == nodeIDLength && !strings.ContainsFunc(s, func(r rune) bool { return !isUpperOrDigit(r) })
}

func isUpperOrDigit(r rune) bool { return 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' }
