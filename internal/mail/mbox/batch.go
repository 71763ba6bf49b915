package mbox

import (
	"bytes"
	"io"
	"regexp"
	"strconv"
	"strings"
)

const (
	mmdfMark = "\x01\x01\x01\x01"
	// In a Babyl file, babylEnd follows each mail, and endOfOriginal follows the header that the mail arrived with.
	babylEnd      = "\x1f"
	endOfOriginal = "*** EOOH ***"
)

var (
	rnewsLine   = regexp.MustCompile(`^#! *rnews +(\d+)`)
	articleLine = regexp.MustCompile(`^Article:? +\d+ (?:\(\d+ more\) )?(?:of|in) \S+\s*$`)
	ruledLine   = regexp.MustCompile(`^(={20,}|-{20,}|_{20,}|\*{20,}|#{20,}|\f)(?: +\d+)?\s*$`)
)

// scanMMDF also reads files with only one mark between two mails.
func (s *scanner) scanMMDF(first int64) {
	for offset, line := range s.lines(first) {
		text := bytes.TrimRight(line, "\r\n")
		switch {
		case bytes.HasSuffix(text, []byte(mmdfMark)): // a mail may lack its last line end
			s.endMail(offset + int64(len(bytes.TrimRight(text, "\x01"))))
		case s.current.Offset != 0, isBlank(line):
		case startsMbox.Match(line):
			filed := dateOf(string(line))
			s.current = s.headerAfter(offset + int64(len(line))).span()
			s.current.Filed = filed
		default:
			s.current = s.headerAfter(offset).span()
		}
	}
}

// scanRnews trusts a size only if an article can end there, since a change of line ends makes every size wrong.
func (s *scanner) scanRnews(first int64) {
	var trusted int64 // the end of the article, if its size is right
	for offset, line := range s.lines(first) {
		if offset < trusted || line[0] != '#' {
			continue
		}
		match := rnewsLine.FindSubmatch(line)
		if match == nil {
			continue
		}
		size, _ := strconv.ParseUint(string(match[1]), 10, 48) // too large a number gives the largest
		start := offset + int64(len(line))
		h := s.headerAfter(start)
		if !h.isFound && offset > max(first, trusted) {
			continue
		}
		s.endMail(offset)
		s.current = h.span()
		switch end := start + int64(size); {
		case end > s.file.Size():
			s.current.Remark = "its size reaches past the end of the batch, so the batch may be cut short"
		case end == s.file.Size(), rnewsLine.Match(s.line(end)):
			trusted = end
			if end < s.file.Size() && string(s.from(end-1, 1)) != "\n" {
				s.endMail(end)
				s.scanRestOfLine(end)
			}
		}
	}
}

// scanRestOfLine starts the article whose "#! rnews" line follows an article that has no last line end.
func (s *scanner) scanRestOfLine(offset int64) {
	s.current = s.headerAfter(offset + int64(len(s.line(offset)))).span()
}

func (s *scanner) scanBabyl(first int64) {
	for offset, line := range s.lines(first) {
		text := bytes.TrimRight(line, "\r\n")
		startsMail := bytes.HasSuffix(text, []byte(babylEnd+"\f"))
		next := offset + int64(len(line))
		if !startsMail && !bytes.HasSuffix(text, []byte(babylEnd)) {
			continue
		}
		end := offset + int64(bytes.LastIndex(text, []byte(babylEnd)))
		if startsMail || s.skipBlank(next) == s.file.Size() {
			s.endMail(end)
		}
		if startsMail && next < s.file.Size() {
			s.current = s.babylMailAt(next)
		}
	}
}

// babylMailAt reads a line such as "1, deleted, answered,, own label,", and passes what else Rmail puts before the header.
func (s *scanner) babylMailAt(offset int64) Span {
	line := s.line(offset)
	attributes, _, _ := strings.Cut(string(line), ",,")
	offset += int64(len(line))
	for _, prefix := range []string{"summary-line:", strings.ToLower(endOfOriginal)} {
		offset = s.skipBlank(offset)
		if line := s.line(offset); strings.HasPrefix(strings.ToLower(string(line)), prefix) {
			offset += int64(len(line))
		}
	}
	return Span{Offset: offset, IsDeleted: strings.Contains(attributes, " deleted")}
}

// restoreBabyl leaves out the shortened header that Rmail keeps after the original header.
func restoreBabyl(w io.Writer, mail *io.SectionReader) error {
	in := newWindow(mail)
	var cutFrom, cutTo int64
	wasEmpty := false
	for offset, line := range in.lines(0) {
		if bytes.HasPrefix(line, []byte(endOfOriginal)) {
			cutFrom, cutTo = offset, offset+int64(len(line))
			found, end := in.fieldsAt(cutTo)
			if isEmpty(in.line(end)) && (found != 0 || end == cutTo) { // some writers keep no second header
				cutTo = end
				if wasEmpty { // the original header has its own empty line
					cutTo += int64(len(in.line(end)))
				}
			}
			break
		}
		if wasEmpty {
			break
		}
		wasEmpty = isEmpty(line)
	}
	if in.err != nil {
		return in.err
	}
	_, err := io.Copy(w, io.MultiReader(io.NewSectionReader(mail, 0, cutFrom), io.NewSectionReader(mail, cutTo, mail.Size()-cutTo)))
	return err
}

// logMark returns what all separators of a log have in common with a line, or "" if the line cannot be a separator.
func logMark(line []byte) string {
	if len(line) == 0 || strings.IndexByte("A=-_*#\f", line[0]) < 0 {
		return ""
	}
	if articleLine.Match(line) {
		return "Article"
	}
	if match := ruledLine.FindSubmatch(line); match != nil {
		return string(match[1])
	}
	return ""
}

// scanLog asks for an author and a date after each separator, since people rule lines in their text too.
func (s *scanner) scanLog(first int64) {
	mark := logMark(s.line(first))
	for offset, line := range s.lines(first) {
		if offset < s.current.Offset || logMark(line) != mark {
			continue
		}
		next := offset + int64(len(line))
		h := s.headerAfter(next)
		isMail := h.fields&hasFrom != 0 && h.fields&(hasDate|hasID) != 0
		if h.stray != "" && isIntroduction([]byte(h.stray)) {
			isMail = false
		}
		if isMail || offset == first {
			s.endMail(offset)
			s.current = h.span()
		}
	}
}
