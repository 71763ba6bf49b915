package mbox

import (
	"bytes"
	"cmp"
	"io"
	"regexp"
	"time"
)

// Format is a way to keep several mails in one file.
type Format uint8

// The formats.
const (
	None  Format = iota // the file starts like no format that Scan can split
	Mbox                // a "From " line starts each mail
	MMDF                // lines of four Control-A characters surround each mail
	Rnews               // "#! rnews SIZE" starts each article (RFC 1036 section 4.3)
	Babyl               // as Emacs Rmail wrote
	Log                 // a ruled line starts each mail, as in LISTSERV's logs, or an "Article" line, as in rn's files
)

const byteOrderMark = "\ufeff"

// Span is where a mail is in a file, without its separator and the empty line after the mail.
type Span struct {
	Offset, Size int64
	Filed        time.Time // from the separator, or zero
	Remark       string    // what had to be assumed about where the mail starts or ends
	IsDeleted    bool      // the file marks the mail as deleted
	IsMeasured   bool      // a Content-Length covers what looks like another mail
	IsLast       bool
}

var startsMbox = regexp.MustCompile(`^From +(?:[^ :]|$)`) // "From : ann" is a field

// Padding returns the size of the byte-order mark and the empty lines at the start of a file.
func Padding(start []byte) int {
	rest := bytes.TrimPrefix(start, []byte(byteOrderMark))
	white := len(rest) - len(bytes.TrimLeft(rest, " \t\r\n"))
	return len(start) - len(rest) + bytes.LastIndexByte(rest[:white], '\n') + 1
}

// Detect returns the format of a file that starts with these bytes.
func Detect(start []byte) Format {
	line, _, _ := bytes.Cut(start[Padding(start):], []byte("\n"))
	switch {
	case startsMbox.Match(line):
		return Mbox
	case bytes.HasPrefix(line, []byte(mmdfMark)):
		return MMDF
	case rnewsLine.Match(line):
		return Rnews
	case bytes.HasPrefix(bytes.ToUpper(line), []byte("BABYL OPTIONS")):
		return Babyl
	case logMark(line) != "":
		return Log
	}
	return None
}

// Starts reports whether a file that starts with these bytes is an mbox.
func Starts(start []byte) bool { return Detect(start) == Mbox }

// Restore copies the mail of a Span as it was before it went into the file. Give it a buffered writer.
func (f Format) Restore(w io.Writer, mail *io.SectionReader) error {
	switch f {
	case Mbox:
		return Unquote(w, mail)
	case Babyl:
		return restoreBabyl(w, mail)
	default:
		_, err := io.Copy(w, mail)
		return err
	}
}

// scanner cuts a file into spans.
type scanner struct {
	*window
	visit   func(Span) error
	current Span // its Offset is 0 between mails
}

// Scan calls visit with each mail of a file. It finds no mail in a file of the format None.
func Scan(file *io.SectionReader, visit func(Span) error) error {
	s := &scanner{window: newWindow(file), visit: visit}
	start := s.from(0, windowSize)
	first := int64(Padding(start))
	switch Detect(start) {
	case Mbox:
		s.scanMbox(first)
	case MMDF:
		s.scanMMDF(first)
	case Rnews:
		s.scanRnews(first)
	case Babyl:
		s.scanBabyl(first)
	case Log:
		s.scanLog(first)
	case None:
	}
	s.current.IsLast = true
	s.endMail(file.Size())
	return s.err
}

// endMail hands the current mail over, if there is such a mail.
func (s *scanner) endMail(end int64) {
	span := s.current
	s.current = Span{}
	if span.Offset == 0 || s.err != nil {
		return
	}
	tail := s.from(max(end-3, 0), 3)
	switch {
	case bytes.HasSuffix(tail, []byte("\n\n")):
		end--
	case bytes.HasSuffix(tail, []byte("\n\r\n")):
		end -= 2
	}
	span.Size = max(end-span.Offset, 0)
	s.err = cmp.Or(s.err, s.visit(span))
}
