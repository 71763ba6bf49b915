package nntpd

import (
	"strings"
	"time"

	"echonntp/internal/sys/lazy"
)

// command is one row of the table that drives dispatch, HELP and syntax errors.
type command struct {
	name             string
	handle           func(*session, []string) error
	minArgs, maxArgs int
	open             bool // needs no login
	usage            string
}

func commands() []command {
	const (
		one   = "[message-ID|number]"
		some  = "[message-ID|range]"
		since = "[yy]yymmdd hhmmss [GMT]"
	)
	return []command{
		{"ARTICLE", retrieve(codeArticle), 0, 1, false, one},
		{"AUTHINFO", (*session).authinfo, 2, maxCommandLine, true, "USER name|PASS password"},
		{"BODY", retrieve(codeBody), 0, 1, false, one},
		{"CAPABILITIES", (*session).capabilities, 0, 1, true, "[keyword]"},
		{"DATE", (*session).date, 0, 0, true, ""},
		{"GROUP", (*session).selectGroup, 1, 1, false, "newsgroup"},
		{"HDR", (*session).hdr, 1, 2, false, "field " + some},
		{"HEAD", retrieve(codeHead), 0, 1, false, one},
		{"HELP", (*session).help, 0, 0, true, ""},
		{"LAST", (*session).last, 0, 0, false, ""},
		{"LIST", (*session).list, 0, 2, false, "[" + strings.ReplaceAll(listKeywords, " ", "|") + " [wildmat]]"},
		{"LISTGROUP", (*session).listGroup, 0, 2, false, "[newsgroup [range]]"},
		{"MODE", (*session).mode, 1, 1, true, "READER"},
		{"NEWGROUPS", (*session).newGroups, 2, 3, false, since},
		{"NEWNEWS", (*session).newNews, 3, 4, false, "wildmat " + since},
		{"NEXT", (*session).next, 0, 0, false, ""},
		{"OVER", (*session).over, 0, 1, false, some},
		{"POST", (*session).post, 0, 0, false, ""},
		{"QUIT", (*session).quit, 0, 0, true, ""},
		{"STARTTLS", (*session).startTLS, 0, 0, true, ""},
		{"STAT", (*session).stat, 0, 1, false, one},
		{"XHDR", (*session).xhdr, 1, 2, false, "field " + some},
		{"XOVER", (*session).xover, 0, 1, false, "[range]"},
		{"XPAT", (*session).xpat, 3, maxCommandLine, false, "field message-ID|range pattern"},
	}
}

// keywordForm matches a keyword (RFC 3977 section 9.8).
var keywordForm = lazy.Regexp(`^[A-Za-z][A-Za-z0-9.-]{2,}$`)

// capabilities is CAPABILITIES (RFC 3977 section 5.2).
func (s *session) capabilities(args []string) error {
	if len(args) > 0 && !keywordForm().MatchString(args[0]) {
		return fail(codeSyntax, "Usage: CAPABILITIES [keyword]")
	}
	s.begin(codeCapabilities, "Capabilities follow")
	for _, capability := range append([]string{
		"VERSION 2", "IMPLEMENTATION echonntp", "READER", "POST", "NEWNEWS", "HDR", "OVER MSGID", "XPAT", "LIST " + listKeywords,
	}, s.securityCapabilities()...) {
		s.line("%s", capability)
	}
	return s.end()
}

// help is HELP (RFC 3977 section 7.2).
func (s *session) help([]string) error {
	s.begin(codeHelp, "Commands follow")
	for _, c := range s.commands {
		s.line("  %s", strings.TrimSpace(c.name+" "+c.usage))
	}
	return s.end()
}

// mode is MODE READER (RFC 3977 section 5.3).
func (s *session) mode(args []string) error {
	if !strings.EqualFold(args[0], "READER") {
		return fail(codeSyntax, "Usage: MODE READER")
	}
	s.reply(codeReady, "Posting allowed")
	return nil
}

// date is DATE (RFC 3977 section 7.1).
func (s *session) date([]string) error {
	s.reply(codeDate, "%s", time.Now().UTC().Format("20060102150405"))
	return nil
}

// quit is QUIT (RFC 3977 section 5.4).
func (s *session) quit([]string) error {
	s.reply(codeBye, "Bye")
	s.closing = true
	return nil
}
