package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v3"

	"echonntp/internal/admin/exporter"
	"echonntp/internal/admin/gemini"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/fault"
)

func exportCommand() *cli.Command {
	return &cli.Command{
		Name:  "export",
		Usage: "write groups as an mbox, as envelopes or as a gemtext tree",
		Description: "Without --group it writes every group, local ones too, and never private mail. Run it again to bring an export up to date.\n\n" +
			"Example:\n   echonntp export --group 'echo.*' --envelopes /mnt/stick/history",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "mbox", Usage: "write an mboxrd as `FILE`, or with - to standard output", TakesFile: true},
			&cli.StringFlag{Name: "envelopes", Usage: "write an envelope file for each message in `DIR`", TakesFile: true},
			&cli.StringFlag{Name: "gemini", Usage: "write a browsable gemtext tree in `DIR`", TakesFile: true},
			groupsFlag(), jsonFlag(),
		},
		Action: onReader(0, 0, export),
	}
}

func groupsFlag() cli.Flag {
	return &cli.StringFlag{
		Name: "group", Usage: "only the groups that match `WILDMAT`, such as 'echo.*,!echo.test', or the one with that name", DefaultText: "all", OnlyOnce: true,
		Action: func(_ context.Context, cmd *cli.Command, text string) error {
			if strings.TrimSpace(text) == "" { // as from an unset variable
				return usageError(cmd, "--group is empty; leave it out to mean every group")
			}
			return nil
		},
	}
}

// exported is what an export did.
type exported struct {
	Groups  []string `json:"groups"`
	Written int      `json:"written"`
	Removed int      `json:"removed"`
	LeftOut int      `json:"left_out"`

	rest     string // of the line that sums it up
	failures []error
}

func export(ctx context.Context, cmd *cli.Command, reader *reading.Reader) error {
	if forms := slices.DeleteFunc([]string{"mbox", "envelopes", "gemini"}, func(form string) bool { return cmd.String(form) == "" }); len(forms) != 1 {
		return usageError(cmd, "give one of --mbox FILE, --envelopes DIR and --gemini DIR")
	}
	groups, err := reader.GroupsMatching(cmd.String("group"))
	if err != nil {
		return err
	}
	if len(groups) == 0 { // which would empty an earlier export
		return fault.Config.Errorf("%s has no groups, so nothing was written; if you meant another root, give --root or mount its disk", reader.Root)
	}
	ctx, stop := interruptible(ctx)
	defer stop()
	step, end := progress("exporting")
	result, err := writeExport(ctx, cmd, &exporter.Job{Disk: diskOf(ctx), Reader: reader, Groups: groups, Progress: step})
	end()
	if err != nil {
		return err
	}
	result.Groups, result.LeftOut = reading.NamesOf(groups), len(result.failures)
	for _, failure := range result.failures {
		warn("%v", failure)
	}
	if err := printExport(cmd, result); err != nil || result.LeftOut == 0 {
		return err
	}
	return fault.Input.Errorf(`%s left out; "echonntp check" says more`, plural(result.LeftOut, "message"))
}

func writeExport(ctx context.Context, cmd *cli.Command, job *exporter.Job) (exported, error) {
	var summary exporter.Summary
	var err error
	switch {
	case cmd.String("gemini") != "":
		tree, err := gemini.Export(ctx, job.Disk, job.Reader, job.Groups, cmd.String("gemini"), job.Progress)
		rest := fmt.Sprintf(", %d removed; %s updated", tree.Removed, plural(tree.Indexes, "index file"))
		return exported{Written: tree.Written, Removed: tree.Removed, rest: rest, failures: tree.Failures}, err
	case cmd.String("envelopes") != "":
		summary, err = job.Envelopes(ctx, cmd.String("envelopes"))
	case isMboxOnOutput(cmd):
		summary, err = job.Mbox(ctx, exactOutput())
	default:
		summary, err = job.MboxFile(ctx, cmd.String("mbox"))
	}
	for _, other := range summary.Others {
		warn("warning: %s is no part of this export, but import would take it; delete it if it must not be handed on", other)
	}
	result := exported{Written: summary.Written, Removed: summary.Removed, failures: summary.Failures}
	if summary.Removed > 0 {
		result.rest = fmt.Sprintf(", %d removed", summary.Removed)
	}
	return result, err
}

func isMboxOnOutput(cmd *cli.Command) bool {
	return cmd.String("mbox") == "-" || cmd.String("mbox") == "/dev/stdout"
}

func printExport(cmd *cli.Command, result exported) error {
	tell := say
	if isMboxOnOutput(cmd) {
		tell = warn
	} else if cmd.Bool("json") {
		return printJSON(result)
	}
	tell("%s written%s", plural(result.Written, "message"), result.rest)
	tell("groups: %s", cmp.Or(strings.Join(result.Groups, ", "), "none"))
	return nil
}
