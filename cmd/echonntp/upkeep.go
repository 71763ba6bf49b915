package main

import (
	"context"
	"errors"
	"slices"

	"github.com/urfave/cli/v3"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:  "check",
		Usage: "read every message, and test the index and the set-up of NNCP and the gateways",
		Description: "Says how to mend each finding. Exits with 65 for damaged data, and 78 for the set-up.\n\n" +
			"Example:\n   echonntp check",
		Flags: []cli.Flag{jsonFlag()},
		Action: func(ctx context.Context, cmd *cli.Command) error {
			err := onNode(0, 0, check)(ctx, cmd)
			if errors.Is(err, store.ErrIndexDamaged) {
				return fault.Input.Errorf("%w", err)
			}
			return err
		},
	}
}

func check(ctx context.Context, cmd *cli.Command, n *node.Node) error {
	report, err := admin.Check(ctx, n, networks())
	findings := slices.Concat(report.Data, report.Setup)
	if cmd.Bool("json") {
		err = errors.Join(err, printJSON(report))
	} else {
		for _, finding := range findings {
			say("%s", finding.Problem)
			say("  to mend it: %s", withRootFlag(finding.Cure, n.Root))
		}
		say("%s checked, %s", plural(report.Messages, "message"), plural(len(findings), "finding"))
	}
	switch {
	case err != nil:
		return err
	case len(report.Data) > 0:
		return fault.Input.Errorf("the stored data needs attention")
	case len(report.Setup) > 0:
		return fault.Config.Errorf("the set-up needs attention")
	}
	return nil
}

func reindexCommand() *cli.Command {
	return &cli.Command{
		Name:        "reindex",
		Usage:       "rebuild state.db from the Maildirs and the journal",
		Description: "Numbers and UIDVALIDITY stay the same, so clients notice nothing.\n\nExample:\n   echonntp reindex",
		Action: func(ctx context.Context, cmd *cli.Command) error {
			if err := wantArgs(cmd, 0, 0); err != nil {
				return err
			}
			return withNode(ctx, cmd, node.Reindex, warnings(), func(_ context.Context, _ *cli.Command, n *node.Node) error {
				folders, err := n.Store.AllFolders()
				messages := 0
				for _, folder := range folders {
					messages += int(folder.Count)
				}
				say("indexed %s in %s", plural(messages, "message"), plural(len(folders), "folder"))
				return err
			})
		},
	}
}

func expireCommand() *cli.Command {
	return &cli.Command{
		Name:  "expire",
		Usage: "delete old messages from groups",
		Description: "Without --older-than or --keep it follows the [[expire]] rules of config.toml.\n" +
			"Each limit deletes by itself: with both, a message goes if it is too old or if it is past the count.\n" +
			"Messages that the owner has flagged stay. An expired message never comes back.\n\n" +
			"Example:\n   echonntp expire --group 'echo.*' --older-than 365d --dry-run",
		Flags: []cli.Flag{
			groupsFlag(),
			&cli.StringFlag{Name: "older-than", Usage: "delete what arrived more than `AGE` ago, such as 90d"},
			&cli.BoolFlag{Name: "by-date", Usage: "go by each message's Date rather than its arrival"},
			&cli.IntFlag{Name: "keep", Usage: "delete all but the newest `COUNT` of each group; --older-than may delete those too", HideDefault: true},
			&cli.BoolFlag{Name: "trust-clock", Usage: "go by the clock even if no message has arrived for years"},
			dryRunFlag("only say what would be deleted"),
			jsonFlag(),
		},
		Action: onNode(0, 0, expire),
	}
}

func expire(ctx context.Context, cmd *cli.Command, n *node.Node) error {
	pattern, err := n.Reader.GroupPattern(cmd.String("group"))
	if err != nil {
		return err
	}
	rule := config.Expire{Groups: pattern, Keep: cmd.Int("keep"), ByDate: cmd.Bool("by-date")}
	if cmd.IsSet("older-than") {
		if err := rule.OlderThan.UnmarshalText([]byte(cmd.String("older-than"))); err != nil {
			return usageError(cmd, "--older-than: %v", err)
		}
	}
	rules := []config.Expire{rule}
	if !slices.ContainsFunc([]string{"group", "older-than", "keep", "by-date"}, cmd.IsSet) && len(n.Config().Expire) > 0 {
		rules = n.Config().Expire
	} else if rule.Keep <= 0 && rule.OlderThan <= 0 {
		return usageError(cmd, "give --older-than or --keep, above 0, or put [[expire]] rules in config.toml")
	}
	ctx, stop := interruptible(ctx)
	defer stop()
	expirer := moderator(n)
	expirer.TrustClock = cmd.Bool("trust-clock")
	results, err := expirer.Expire(ctx, rules, cmd.Bool("dry-run"))
	if err == nil && len(results) == 0 && rule.Groups != "" {
		return fault.Input.Errorf(`no newsgroup matches %q; "echonntp group list" shows them`, rule.Groups)
	}
	heading := "NEWSGROUP DELETED BYTES KEPT"
	if cmd.Bool("dry-run") {
		heading = "NEWSGROUP WOULD-DELETE BYTES KEPT"
	}
	return errors.Join(err, printList(cmd, results, heading, func(e admin.Expired) []any { return []any{e.Newsgroup, e.Removed, e.Bytes, e.Kept} }))
}

func backupCommand() *cli.Command {
	return &cli.Command{
		Name:        "backup",
		Usage:       "copy the root to a new directory, even while the node runs",
		ArgsUsage:   "DIR",
		Description: "The copy is itself a working root. \"echonntp restore\" puts it back.\n\nExample:\n   echonntp backup /mnt/disk/echonntp-$(date +%F)",
		Action: onNode(1, 1, func(_ context.Context, cmd *cli.Command, n *node.Node) error {
			err := admin.Backup(n, cmd.Args().First())
			if err == nil {
				say("copied to %s", cmd.Args().First())
			}
			if folders, _ := n.Store.AllFolders(); err == nil && len(folders) == 0 {
				warn("warning: %s has no groups and no mail; if you meant another root, give --root or mount its disk", n.Root)
			}
			return err
		}),
	}
}
