package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/urfave/cli/v3"

	"echonntp/internal/test/fixture"
)

// writer is a command line that writes. The cut-and-repeat test and the power-cut test run each on a copy of the sample site.
type writer struct {
	line   string // split at spaces; $DIR is the site, whose root is $DIR/root; $FIRST and $POST are msgids
	stdin  string
	before []string // command lines that prepare the site
	// inParts says why a run that fails may have done part of its work. Without a reason, a failed run must change nothing.
	inParts string
}

func writers() []writer {
	const oneByOne, outside = "it works message by message", "it fills a directory outside the root"
	const mail = "Newsgroups: local.general,echo.news\nSubject: Both\nDate: Mon, 1 Jun 2026 10:00:00 +0000\nMessage-ID: <1@example.org>\n\nText\n"
	rows := []writer{
		{line: "receive --area local", stdin: fixture.Envelope(fixture.Message("general", "For Sam", "To: sam", "Subj: New"), "a.txt", "Attached")},
		{line: "receive --area echo", stdin: fixture.Envelope(fixture.Message("fresh", "Text")), inParts: "the new group comes first, empty"},
		{line: "post --group local.general --subject New", stdin: "Text\n"},
		{line: "sendmail", stdin: mail},
		{line: "send --area local", stdin: fixture.Message("general", "Text\n", "Subj: Sent", "Date: 2026-06-01 10:00:00")},
		{line: "import --area local $DIR/in", inParts: oneByOne},
		{line: "remove $FIRST $POST", inParts: oneByOne},
		{line: "expire --keep 1", inParts: oneByOne},
		{line: "resend $POST", before: []string{"flush"}},
		{line: "flush", inParts: oneByOne},
		{line: "reindex"},
		{line: "init --nncp-config $DIR/nncp.hjson"},
		{line: "group add local more", inParts: "the group comes before the note that the owner chose it"},
		{line: "group set echo.news --description News --read-only"},
		{line: "group remove echo.news --yes", inParts: oneByOne},
		{line: "user add eve --password-stdin", stdin: "secret\n"},
		{line: "user invite eve --full-name Eve"},
		{line: "user invite sam"},
		{line: "user passwd sam --password-stdin", stdin: "secret\n"},
		{line: "user set sam --full-name Samuel"},
		{line: "user set sam --owner", inParts: "the flags follow the ownership"},
		{line: "user remove sam", inParts: "the gateways forget the account first"},
		{line: "user remove eve", before: []string{"user invite eve"}, inParts: "the invitation ends first"},
		{line: "export --mbox $DIR/out/mbox", inParts: outside},
		{line: "export --envelopes $DIR/out", inParts: outside},
		{line: "export --gemini $DIR/out", inParts: outside},
		{line: "backup $DIR/copy"},
		{line: "restore $DIR/backup", before: []string{"backup $DIR/backup", "remove $FIRST", "group add local young"}, inParts: "the root stays shut until the second run"},
		{line: "ftn scan --backlog", inParts: oneByOne},
		{line: "ftn toss", inParts: oneByOne},
		{line: "mailhttps guest add guest"},
		{line: "mailhttps guest remove guest", before: []string{"mailhttps guest add guest"}, inParts: oneByOne},
	}
	for network, address := range map[string]string{"misfin": "sam@example.net", "fmsg": "@sam@example.net", "mailhttps": "sam@example.net"} {
		subscribe := network + " subscribe general " + address
		rows = append(rows, writer{line: subscribe}, writer{line: network + " unsubscribe general " + address, before: []string{subscribe}, inParts: "the subscriber goes before its notes"})
	}
	slices.SortStableFunc(rows, func(a, b writer) int { return strings.Compare(a.line, b.line) })
	return rows
}

// withoutRow has the commands that are not in the table, each with the reason.
func withoutRow() map[string]string {
	const reads = "it only reads"
	return map[string]string{
		"show": reads, "search": reads, "status": reads, "check": reads, "manual": reads, "group list": reads, "user list": reads,
		"misfin subscribers": reads, "misfin pins": reads, "fmsg subscribers": reads, "mailhttps subscribers": reads, "mailhttps guest list": reads,
		"serve":         "it does not end; TestKills cuts it off",
		"misfin forget": "it needs a peer's pin, and deletes one note as unsubscribe does",
	}
}

func TestEveryCommandThatWritesHasARow(t *testing.T) {
	var visit func(prefix string, commands []*cli.Command)
	visit = func(prefix string, commands []*cli.Command) {
		for _, cmd := range commands {
			name := prefix + cmd.Name
			hasRow := slices.ContainsFunc(writers(), func(w writer) bool { return strings.HasPrefix(w.line+" ", name+" ") })
			if len(cmd.Commands) == 0 && !hasRow && withoutRow()[name] == "" {
				t.Errorf("add %q to writers, or with a reason to withoutRow", name)
			}
			visit(name+" ", cmd.Commands)
		}
	}
	visit("", newApp().Commands)
}
