package main

import (
	"context"
	"os"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/urfave/cli/v3"
	"golang.org/x/term"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node/config"
	"echonntp/internal/node/reading"
	"echonntp/internal/node/search"
)

func searchCommand() *cli.Command {
	return &cli.Command{
		Name:      "search",
		Usage:     "list the messages that have every phrase in their subject, author or text",
		ArgsUsage: "PHRASE...",
		Description: "Newest first. Case makes no difference, and a phrase is found within words and across wrapped lines.\n" +
			"Curly quotes count as straight ones. from:NAME finds an author's messages.\n" +
			"On a terminal, a thread whose subject matches is listed once. A pipe, a file and --json get every message.\n\n" +
			"Example:\n   echonntp search --group 'echo.*' --since 2026-01-01 \"solar panel\" battery",
		Flags: []cli.Flag{
			groupsFlag(),
			&cli.StringFlag{Name: "from", Usage: "only those with `TEXT` in the author's name or address"},
			&cli.StringFlag{Name: "since", Usage: "only those dated on or after `DATE`, as 2026-01-31, or within an age such as 30d"},
			&cli.BoolFlag{Name: "by-thread", Usage: "list a thread whose subject matches once; --by-thread=false lists every message"},
			jsonFlag(),
		},
		Action: onReader(0, anyNumber, searchGroups),
	}
}

func searchGroups(ctx context.Context, cmd *cli.Command, reader *reading.Reader) error {
	query := search.QueryOf(cmd.Args().Slice())
	query.From = cmd.String("from")
	if !cmd.Args().Present() && !cmd.IsSet("from") && !cmd.IsSet("since") {
		return usageError(cmd, "missing argument: %s", cmd.ArgsUsage)
	}
	if !utf8.ValidString(strings.Join(cmd.Args().Slice(), " ") + " " + cmd.String("from")) {
		return usageError(cmd, "a phrase is not UTF-8, so it would match nothing; set a UTF-8 locale")
	}
	if cmd.IsSet("since") {
		var ok bool
		query.Since, ok = parseDay(cmd.String("since"))
		if !ok {
			return usageError(cmd, "--since: %q is not a date; write one as 2026-01-31, or an age as 30d", cmd.String("since"))
		}
	}
	groups, err := reader.GroupsMatching(cmd.String("group"))
	if err != nil {
		return err
	}
	hits, err := search.In(reader).Search(ctx, groups, query)
	total := len(hits)
	if err == nil && listsByThread(cmd) {
		hits, err = search.In(reader).ByThread(ctx, hits)
	}
	if err != nil {
		return err
	}
	headlines, err := search.In(reader).Headlines(hits)
	if err != nil {
		return err
	}
	err = printList(cmd, headlines, "MSGID NEWSGROUP DATE AUTHOR SUBJECT", func(h search.Headline) []any {
		return []any{h.MsgID, h.Newsgroup, h.Date.Format(time.DateOnly), mailtext.Truncate(h.Author, 40), h.Subject}
	})
	if err == nil && len(hits) < total {
		warn("left out %s of these threads; --by-thread=false lists every message", plural(total-len(hits), "more message"))
	}
	return err
}

// listsByThread is true by default only for a person at a terminal. A script acts on each row, so it must get every message.
func listsByThread(cmd *cli.Command) bool {
	if cmd.IsSet("by-thread") {
		return cmd.Bool("by-thread")
	}
	return !cmd.Bool("json") && term.IsTerminal(int(os.Stdout.Fd()))
}

func parseDay(text string) (time.Time, bool) {
	var age config.Duration
	if age.UnmarshalText([]byte(text)) == nil {
		return time.Now().Add(-time.Duration(age)).Truncate(24 * time.Hour), true
	}
	for _, layout := range []string{time.DateOnly, "2-Jan-2006", time.RFC3339} {
		if day, err := time.Parse(layout, text); err == nil {
			return day.Truncate(24 * time.Hour), true
		}
	}
	return time.Time{}, false
}
