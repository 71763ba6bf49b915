package mbox

import (
	"bytes"
	"regexp"
	"strconv"
	"strings"
	"time"

	"echonntp/internal/mail/mailtext"
)

// gitDate is in the first line of every patch from git format-patch, which people paste into mails.
const gitDate = "Mon Sep 17 00:00:00 2001"

// shape is how much a "From " line looks like a separator. Many writers leave such lines unquoted in text.
type shape uint8

const (
	prose    shape = iota
	unusual        // it has a date in another form, or only a number or an address
	standard       // it has a date as ctime writes it, or nothing, as Thunderbird may write it
)

var (
	standardLine = regexp.MustCompile(`(?i)^From (?:-?\s*$|(?:.* )?(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun) +[a-z]{3} +\d\d? +\d\d?:\d\d(?::\d\d)? +(?:[-+\w]+ +){0,2}\d{4}\b)`)
	unusualLine  = regexp.MustCompile(`^From +(?:(?:-?\d+|\S+@\S*[^\s:,.]|MAILER-DAEMON|nobody)\s*$|.*\d:\d\d.*\b\d{4}\b|.*\b\d{4}\b.*\d:\d\d|.*\d:\d\d:\d\d)`)
)

func shapeOf(line string) shape {
	switch {
	case standardLine.MatchString(line):
		return standard
	case unusualLine.MatchString(line):
		return unusual
	}
	return prose
}

// separators decides which "From " lines of one mbox start a mail.
type separators struct {
	*window
	first        shape // a file's own separators may be of any shape
	holdsPatches bool
}

// mailAt returns the header of the mail whose separator is at an offset.
func (s *separators) mailAt(offset int64) (_ header, isSeparator bool) {
	line := string(s.line(offset))
	next := offset + int64(len(line))
	line = strings.TrimPrefix(line, byteOrderMark) // as where files were joined
	if !strings.HasPrefix(line, "From ") || strings.Contains(line, gitDate) && !s.holdsPatches {
		return header{}, false
	}
	h := s.headerAfter(next)
	if !h.isFound {
		return h, false
	}
	switch shapeOf(line) {
	case standard:
		return h, h.fields != 0 || s.mayBeHeader(h.offset)
	case unusual:
		if s.first != standard && h.stray == "" && len(strings.Fields(line)) == 2 {
			return h, h.fields&(hasFrom|hasID|hasTrace) != 0 || h.fields.count() >= 2
		}
		return h, h.fields.isMail()
	default:
		return h, s.first == prose && h.stray == "" && h.fields.isMail()
	}
}

// endsMail reports whether an offset is at a line's end, and before the end of the file or a separator.
func (s *separators) endsMail(offset int64) bool {
	if offset >= s.file.Size() {
		return offset == s.file.Size()
	}
	next := s.skipBlank(offset)
	if next == offset && string(s.from(offset-1, 1)) != "\n" {
		return false
	}
	_, isSeparator := s.mailAt(next)
	return isSeparator || next == s.file.Size()
}

// length follows a mail's header to learn where its Content-Length says that the mail ends.
type length struct {
	size, end int64
	isInBody  bool
	isChecked bool
}

func (l *length) read(offset int64, line []byte) {
	switch name := fieldName(line); {
	case isEmpty(line):
		l.isInBody, l.end = true, offset+int64(len(line))+l.size
	case bytes.EqualFold(name, []byte("Content-Length")):
		if size, err := strconv.ParseUint(string(bytes.TrimSpace(line[len(name)+1:])), 10, 48); err == nil {
			l.size = int64(size)
		}
	}
}

// covers reports whether an offset is within the mail. As in Dovecot, a length counts only if the mail can end there.
func (l *length) covers(offset int64, known *separators) bool {
	if offset < l.end && !l.isChecked {
		l.isChecked = true
		if !known.endsMail(l.end) {
			l.end = 0
		}
	}
	return offset < l.end
}

func (s *scanner) scanMbox(first int64) {
	known := &separators{window: s.window, first: shapeOf(string(s.line(first))), holdsPatches: true}
	var declared length
	for offset, line := range s.lines(first) {
		if offset < s.current.Offset {
			continue
		}
		if !bytes.HasPrefix(bytes.TrimPrefix(line, []byte(byteOrderMark)), []byte("From ")) {
			if !declared.isInBody {
				declared.read(offset, line)
			}
			continue
		}
		text := string(line)
		h, isSeparator := known.mailAt(offset)
		switch {
		case !isSeparator && offset > first:
		case declared.covers(offset, known):
			s.current.IsMeasured = true
			s.current.Remark = "its Content-Length covers what looks like another mail, which was kept as part of its text"
		default:
			s.endMail(offset)
			s.current, declared = h.span(), length{}
			s.current.Filed = dateOf(text)
			known.holdsPatches = known.holdsPatches && strings.Contains(text, gitDate)
		}
	}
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
