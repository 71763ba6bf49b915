package mbox

import (
	"bytes"
	"io"
	"regexp"
	"strings"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
)

var (
	introduction = regexp.MustCompile(`(?i)forwarded|original (?:message|mail|post)|copy of (?:the|your) message|(?:message|headers?) follows?|weitergeleitet|ursprüngliche|transféré|d'origine|reenviado|^>From |` + gitDate + `|:\s*$`)
	numbering    = regexp.MustCompile(`(?i)^\W*(?:article|message|msg|mail|item)\W*\d`)
)

// isIntroduction reports whether a line says that a pasted mail follows.
func isIntroduction(line []byte) bool { return introduction.Match(line) && !numbering.Match(line) }

var (
	forwardSubject = regexp.MustCompile(`(?i)^(?:\[[^]]*\] *)?\[?(?:fwd?|wg|tr|rv):|\(fwd\)$`)
	replySubject   = regexp.MustCompile(`(?i)^(?:\[[^]]*\] *)?(?:re|aw|sv):`)
	digestSubject  = regexp.MustCompile(`(?i)\bdigest\b`)
	bounceAuthor   = regexp.MustCompile(`(?i)mailer-daemon|postmaster@`)
	quotingRule    = regexp.MustCompile(`^(?:-{20,}|_{20,})\s*$`)
)

// enclosures is what a mail's own header says about the mails in its text.
type enclosures struct {
	hasOne   bool // a forward or a bounce encloses one mail
	isDigest bool // a digest has a ruled line before each mail (RFC 1153)
	isQuoter bool // Outlook quotes each earlier mail below a ruled line, without a Message-ID
}

func enclosuresOf(own mailtext.Header) enclosures {
	subject := mailtext.DecodeWords(own.Get("Subject"))
	isForward := forwardSubject.MatchString(subject)
	return enclosures{
		hasOne:   isForward || bounceAuthor.MatchString(own.Get("From")),
		isDigest: digestSubject.MatchString(subject),
		isQuoter: isForward || replySubject.MatchString(subject),
	}
}

// explain reports whether a header in the text belongs to an enclosed mail. previous is the line of text before the header.
func (e *enclosures) explain(previous []byte, found fields) bool {
	isFirst := e.hasOne
	e.hasOne = false
	isRuledOff := quotingRule.Match(previous) && (e.isDigest || e.isQuoter && found&hasID == 0)
	return isFirst || isRuledOff || isIntroduction(previous)
}

// Others describes the headers of further mails in what should be one mail.
type Others struct {
	Count int
	// AreAlike is set if some header is as complete as the mail's own, which a mail program's quotation seldom is.
	AreAlike bool
	Line     int // where the first such header starts, counted from 1
}

// FindOthers looks for further mails in a mail. Attached mails do not count, nor do mails that the text introduces,
// nor the mails in a forward, a bounce or a digest.
func FindOthers(mail *io.SectionReader) (Others, error) {
	own, err := mimepart.ReadHeader(mail)
	if err != nil {
		return Others{}, err
	}
	kind, params := mailtext.MediaType(own.Get("Content-Type"))
	if strings.HasPrefix(kind, "message/") {
		return Others{}, nil
	}
	isInParts, lastBoundary := strings.HasPrefix(kind, "multipart/"), []byte("--"+params["boundary"]+"--")
	quotedSeparator := []byte(">From ")
	hasOwnID := own.Get("Message-ID") != ""
	enclosed := enclosuresOf(own)
	quotesSeparators := bytes.HasPrefix(own, quotedSeparator) // then such a line introduces no pasted mail
	var others Others
	var previous []byte // the last line of text
	in, number, skipTo := newWindow(mail), 0, int64(len(own))
	for offset, line := range in.lines(0) {
		number++
		switch {
		case offset < skipTo, isBlank(line):
		case isInParts:
			isInParts = !bytes.HasPrefix(line, lastBoundary)
		case holdsCRHeader(line):
			others.add(number, true)
		case quotesSeparators && bytes.HasPrefix(line, quotedSeparator):
			previous = previous[:0]
		case fieldName(line) == nil:
			previous = append(previous[:0], line[:min(len(line), 200)]...)
		default:
			var found fields
			found, skipTo = in.fieldsAt(offset)
			if found&hasFrom != 0 && found&(hasDate|hasID) != 0 && found.count() >= 3 && !enclosed.explain(previous, found) {
				others.add(number, found&hasID != 0 || !hasOwnID)
			}
			previous = previous[:0]
		}
	}
	return others, in.err
}

// holdsCRHeader reports whether a line is really a mail with CR line ends, as where an old Mac's file was joined to another file.
func holdsCRHeader(line []byte) bool {
	return bytes.Contains(line, []byte("\rFrom: ")) && bytes.Contains(line, []byte("\rDate: "))
}

func (o *Others) add(line int, isAlike bool) {
	if o.Count == 0 {
		o.Line = line
	}
	o.Count++
	o.AreAlike = o.AreAlike || isAlike
}
