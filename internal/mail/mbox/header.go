package mbox

import (
	"bytes"
	"fmt"
	"math/bits"
	"regexp"
	"strings"
)

// fields is a set of the fields that tell a mail's header from other lines with colons.
type fields uint8

const (
	hasFrom fields = 1 << iota
	hasDate
	hasSubject
	hasRecipient
	hasID
	hasTrace
)

func (f fields) count() int { return bits.OnesCount8(uint8(f)) }

// isMail reports whether the fields are too many for chance.
func (f fields) isMail() bool { return f&(hasFrom|hasID|hasTrace) != 0 && f.count() >= 2 }

// fieldName returns the name of the field that a line starts, or nil.
func fieldName(line []byte) []byte {
	const maxName = 100
	for i, c := range line[:min(len(line), maxName)] {
		if c == ':' && i > 0 {
			return line[:i]
		}
		if c <= ' ' || c > '~' {
			break
		}
	}
	return nil
}

func fieldOf(name []byte) fields {
	switch strings.ToLower(string(name)) {
	case "from":
		return hasFrom
	case "date":
		return hasDate
	case "subject":
		return hasSubject
	case "to", "newsgroups":
		return hasRecipient
	case "message-id":
		return hasID
	case "received", "path", "return-path":
		return hasTrace
	}
	return 0
}

// fieldsAt reads the run of fields at an offset, and returns where the run ends.
func (w *window) fieldsAt(offset int64) (found fields, end int64) {
	for end = offset; end-offset < windowSize; {
		line := w.line(end)
		name := fieldName(line)
		isFolded := end > offset && !isBlank(line) && (line[0] == ' ' || line[0] == '\t')
		if name == nil && !isFolded {
			break
		}
		found |= fieldOf(name)
		end += int64(len(line))
	}
	return found, end
}

// mailField matches the start of a field that mail programs write.
var mailField = regexp.MustCompile(`(?i)^(?:x-[\w-]+|content-[\w-]+|mime-version|status|delivered-to):`)

// mayBeHeader reports whether the paragraph at an offset has some field of a mail, even after lines that are no fields.
func (w *window) mayBeHeader(offset int64) bool {
	for end := offset; end-offset < windowSize; {
		line := w.line(end)
		if isBlank(line) || bytes.HasPrefix(line, []byte("From ")) {
			break
		}
		if fieldOf(fieldName(line)) != 0 || mailField.Match(line) {
			return true
		}
		end += int64(len(line))
	}
	return false
}

// header is what follows a separator.
type header struct {
	offset  int64
	fields  fields
	isFound bool
	stray   string // the text between the separator and the header
}

// headerAfter finds the header after a separator that ends at an offset. The header may
// come after a few stray lines, but then it must clearly be a mail's header.
func (w *window) headerAfter(offset int64) header {
	const maxStray = 3
	if line := w.line(offset); bytes.HasPrefix(line, []byte(">From ")) { // a second delivery quoted the first separator
		found, _ := w.fieldsAt(offset + int64(len(line)))
		return header{offset: offset, fields: found, isFound: true}
	}
	direct := header{offset: offset}
	var end int64
	direct.fields, end = w.fieldsAt(offset)
	direct.isFound = end > offset
	if direct.fields != 0 {
		return direct
	}
	stray := ""
	for range maxStray + 1 {
		offset = w.skipBlank(offset)
		if found, _ := w.fieldsAt(offset); found.isMail() {
			return header{offset: offset, fields: found, isFound: true, stray: stray}
		}
		line := w.line(offset)
		if bytes.HasPrefix(line, []byte("From ")) || bytes.HasPrefix(line, []byte(mmdfMark)) || rnewsLine.Match(line) || logMark(line) != "" {
			break // the header belongs to that separator
		}
		stray += string(line[:min(len(line), 200)])
		offset += int64(len(line))
	}
	return direct
}

func (h header) span() Span {
	span := Span{Offset: h.offset}
	if h.stray != "" {
		span.Remark = fmt.Sprintf("stray text between the separator and the header was left out: %q", strings.TrimSpace(h.stray))
	}
	return span
}
