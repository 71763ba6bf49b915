package thread

import (
	"strings"

	"golang.org/x/text/unicode/norm"

	"echonntp/internal/mail/mailtext"
)

// Casemap returns text in the form that the collation i;unicode-casemap compares as bytes (RFC 5051).
func Casemap(text string) string {
	if mailtext.IsASCII(text) {
		return strings.ToUpper(text)
	}
	return norm.NFKD.String(strings.ToTitle(text))
}

// BaseSubject returns a decoded subject without the marks of replies and forwards, as
// Casemap does, and reports whether it had any (RFC 5256 section 2.1).
func BaseSubject(subject string) (base string, isReply bool) {
	words := strings.FieldsFunc(Casemap(subject), func(r rune) bool { return r == ' ' || r == '\t' || r == '\r' || r == '\n' })
	base = strings.Join(words, " ")
	for {
		var hadTrailer, hadLeader bool
		base, hadTrailer = cutTrailers(base)
		base, hadLeader = cutLeaders(base)
		isReply = isReply || hadTrailer || hadLeader
		if !strings.HasPrefix(base, "[FWD:") || !strings.HasSuffix(base, "]") {
			return base, isReply
		}
		base, isReply = base[len("[FWD:"):len(base)-1], true
	}
}

func cutTrailers(subject string) (rest string, found bool) {
	for cut := true; cut; found = found || cut {
		subject, cut = strings.CutSuffix(strings.TrimRight(subject, " "), "(FWD)")
	}
	return subject, found
}

func cutLeaders(subject string) (rest string, found bool) {
	for {
		subject = strings.TrimLeft(subject, " ")
		if rest, ok := cutReFwd(subject); ok {
			subject, found = rest, true
		} else if rest, ok := cutBlob(subject); ok && rest != "" {
			subject = rest
		} else {
			return subject, found
		}
	}
}

func cutReFwd(subject string) (rest string, found bool) {
	for _, word := range []string{"RE", "FWD", "FW"} {
		if rest, ok := strings.CutPrefix(subject, word); ok {
			rest, _ = cutBlob(strings.TrimLeft(rest, " "))
			return strings.CutPrefix(rest, ":")
		}
	}
	return subject, false
}

// cutBlob cuts a leading "[text]" and the spaces after it.
func cutBlob(subject string) (rest string, found bool) {
	inside, ok := strings.CutPrefix(subject, "[")
	if !ok {
		return subject, false
	}
	end := strings.IndexAny(inside, "[]")
	if end < 0 || inside[end] == '[' {
		return subject, false
	}
	return strings.TrimLeft(inside[end+1:], " "), true
}
