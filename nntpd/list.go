package nntpd

import (
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/wildmat"
)

const listKeywords = "ACTIVE ACTIVE.TIMES COUNTS HEADERS NEWSGROUPS OVERVIEW.FMT SUBSCRIPTIONS"

func (s *session) list(args []string) error {
	keyword, argument := "ACTIVE", "" // RFC 3977 section 7.6.1
	if len(args) > 0 {
		keyword = strings.ToUpper(args[0])
	}
	if len(args) > 1 {
		argument = args[1]
	}
	switch keyword {
	case "ACTIVE": // RFC 3977 section 7.6.3
		return s.listGroups(codeList, argument, s.activeLine)
	case "ACTIVE.TIMES": // RFC 3977 section 7.6.4
		return s.listGroups(codeList, argument, func(g Group) { s.line("%s %d %s", g.Name, g.Created.Unix(), serverName) })
	case "COUNTS": // RFC 6048 section 2.2
		return s.listGroups(codeList, argument, func(g Group) { s.line("%s %d %d %d y", g.Name, g.High, g.Low, g.Count) })
	case "NEWSGROUPS": // RFC 3977 section 7.6.6
		return s.listGroups(codeList, argument, func(g Group) { s.line("%s\t%s", g.Name, mailtext.OneLine(g.Description)) })
	case "SUBSCRIPTIONS": // RFC 6048 section 2.6
		return s.listGroups(codeList, argument, func(g Group) { s.line("%s", g.Name) })
	case "HEADERS": // RFC 3977 section 8.6: ":" stands for any field
		if argument == "" || strings.EqualFold(argument, "MSGID") || strings.EqualFold(argument, "RANGE") {
			return s.listLines(":", ":bytes", ":lines")
		}
	case "OVERVIEW.FMT":
		// The older spelling, which RFC 3977 section 8.4.2 allows: slrn gives up XOVER at ":bytes".
		if argument == "" {
			return s.listLines("Subject:", "From:", "Date:", "Message-ID:", "References:", "Bytes:", "Lines:", "Xref:full")
		}
	case "DISTRIB.PATS", "DISTRIBUTIONS", "MODERATORS", "MOTD": // RFC 3977 section 7.6.5, RFC 6048 sections 2.3 to 2.5
		if argument == "" {
			return fail(codeUnsupported, "This server keeps no such list")
		}
	}
	return fail(codeSyntax, "Unknown keyword or argument; the keywords are %s", listKeywords)
}

func (s *session) activeLine(g Group) { s.line("%s %d %d y", g.Name, g.High, g.Low) }

func (s *session) listLines(lines ...string) error {
	s.begin(codeList, "List follows")
	for _, line := range lines {
		s.line("%s", line)
	}
	return s.end()
}

func (s *session) listGroups(code int, pattern string, row func(Group)) error {
	if pattern == "" {
		pattern = "*"
	}
	if !utf8.ValidString(pattern) {
		return fail(codeSyntax, "Bad wildmat: it is not UTF-8")
	}
	matcher, err := wildmat.Compile(pattern) // RFC 3977 section 4
	if err != nil {
		return fail(codeSyntax, "Bad wildmat: %v", err)
	}
	groups, err := s.Backend.Groups()
	if err != nil {
		return err
	}
	s.begin(code, "List follows")
	for _, group := range groups {
		if matcher.Match(group.Name) && !s.closing {
			row(group)
		}
	}
	return s.end()
}

// newGroups is NEWGROUPS (RFC 3977 section 7.3).
func (s *session) newGroups(args []string) error {
	since, err := parseSince(args, time.Now())
	if err != nil {
		return err
	}
	return s.listGroups(codeNewGroups, "*", func(g Group) {
		if !g.Created.Before(since) {
			s.activeLine(g)
		}
	})
}

// newNews is NEWNEWS (RFC 3977 section 7.4).
func (s *session) newNews(args []string) error {
	since, err := parseSince(args[1:], time.Now())
	if err != nil {
		return err
	}
	return s.listGroups(codeNewNews, args[0], func(g Group) {
		if err := s.newArticles(g, since.Unix()); err != nil {
			s.answer(err)
			s.broken = true // so that the list's end is not sent
		}
	})
}

func (s *session) newArticles(group Group, since int64) error {
	first := maxNumber
	err := s.Backend.Articles(group.Name, group.Low, group.High, func(article Article) bool {
		if article.Arrived >= since {
			first = article.Number
		}
		return first == maxNumber
	})
	if err != nil {
		return err
	}
	return s.Backend.Overviews(group.Name, first, group.High, func(article Article, overview []byte) bool {
		if article.Arrived >= since {
			s.line("%s", column(overview, columnMessageID))
		}
		return !s.closing
	})
}

// parseSince reads the date and time of RFC 3977 section 7.3.2.
func parseSince(args []string, now time.Time) (time.Time, error) {
	date, clock, zone := args[0], args[1], time.Local
	usage := fail(codeSyntax, "Give the time as [yy]yymmdd hhmmss [GMT]")
	if len(args) > 2 {
		zone = time.UTC
		if !strings.EqualFold(args[2], "GMT") && !strings.EqualFold(args[2], "UTC") {
			return time.Time{}, usage
		}
	}
	year, err := strconv.Atoi(date[:min(2, len(date))])
	if len(date) == 6 && err == nil {
		century := now.Year() / 100
		if year > now.Year()%100 {
			century--
		}
		date = strconv.Itoa(century) + date
	}
	if len(clock) == 6 && clock[4:] == "60" { // a leap second
		clock = clock[:4] + "59"
	}
	since, err := time.ParseInLocation("20060102 150405", date+" "+clock, zone)
	if err != nil || len(clock) != 6 {
		return time.Time{}, usage
	}
	return since, nil
}
