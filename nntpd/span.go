package nntpd

import (
	"slices"
	"strconv"
	"strings"
)

const (
	maxNumber       = ^uint32(0)
	maxNumberDigits = 16  // RFC 3977 section 9.8
	maxMessageID    = 250 // RFC 3977 section 3.6
)

// span is the articles that a command's argument names.
type span struct {
	group     string
	low, high uint32
	messageID string // if the argument was one
	isCurrent bool   // if there was no argument
}

func errNoGroup() error { return fail(codeNoGroup, "No newsgroup selected") }

// missing is the reply for a span without articles (RFC 3977 section 6.2.1).
func (sp span) missing() error {
	switch {
	case sp.messageID != "":
		return fail(codeNoSuchID, "No article with that message-ID")
	case sp.isCurrent:
		return fail(codeNoCurrent, "No current article")
	}
	return fail(codeNoSuchNumber, "No such article in this group")
}

// shown is the number that a reply gives an article of the span.
func (sp span) shown(number uint32) uint32 {
	if sp.messageID != "" {
		return 0 // RFC 3977 section 6.2.1
	}
	return number
}

func (s *session) selectSpan(args []string, allowRange bool) (span, error) {
	sp := span{group: s.group, low: s.current, high: s.current, isCurrent: len(args) == 0}
	if len(args) > 0 {
		if strings.HasPrefix(args[0], "<") {
			return s.spanOfID(args[0])
		}
		var err error
		sp.low, sp.high, err = parseRange(args[0])
		if err != nil {
			return span{}, err
		}
		if !allowRange && strings.Contains(args[0], "-") {
			return span{}, fail(codeSyntax, "Give one article number or a message-ID")
		}
	}
	if s.group == "" {
		return span{}, errNoGroup()
	}
	if sp.isCurrent && s.current == 0 {
		return span{}, sp.missing()
	}
	return sp, nil
}

func (s *session) spanOfID(id string) (span, error) {
	if len(id) < 3 || len(id) > maxMessageID || strings.IndexByte(id, '>') != len(id)-1 {
		return span{}, fail(codeSyntax, "Malformed message-ID")
	}
	sp := span{messageID: id}
	places, err := s.Backend.Find(id)
	if err != nil {
		return span{}, err
	}
	if len(places) == 0 {
		return span{}, sp.missing()
	}
	at := places[max(0, slices.IndexFunc(places, func(l Location) bool { return l.Group == s.group }))]
	sp.group, sp.low, sp.high = at.Group, at.Number, at.Number
	return sp, nil
}

// parseRange reads "n", "n-" or "n-m" (RFC 3977 section 6.1.2).
func parseRange(text string) (low, high uint32, err error) {
	first, last, isRange := strings.Cut(text, "-")
	low, err = parseNumber(first)
	if err != nil || !isRange {
		return low, low, err
	}
	if last == "" {
		return low, maxNumber, nil
	}
	high, err = parseNumber(last)
	return low, high, err
}

func parseNumber(digits string) (uint32, error) {
	number, err := strconv.ParseUint(digits, 10, 64)
	if err != nil || len(digits) > maxNumberDigits {
		return 0, fail(codeSyntax, "Malformed article number or range")
	}
	return uint32(min(number, uint64(maxNumber))), nil
}
