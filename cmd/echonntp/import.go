package main

import (
	"cmp"
	"context"
	"runtime/debug"
	"time"

	"github.com/urfave/cli/v3"

	"echonntp/internal/admin/importer"
	"echonntp/internal/node"
	"echonntp/internal/node/newroot"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/fault"
)

// The collector starts to work harder at importMemory, and memoryPerFile more for each file that waits its turn.
const importMemory, memoryPerFile = 85 << 20, 400

func importCommand() *cli.Command {
	return &cli.Command{
		Name:      "import",
		Usage:     "take in envelopes, another node's messages, or a list's archive",
		ArgsUsage: "PATH...",
		Description: "A path is an envelope file, a folder of them, the prototype's tree, a group's Maildir or an exported mbox.\n" +
			"With --group it is an archive of ordinary mail: an mbox or a similar file, a Maildir or a news spool.\n" +
			"A file may be packed with gzip, bzip2 or zip. An import is hard to undo, so try --dry-run first.\n" +
			"Nothing goes to NNCP, but gateways pass on imported envelopes. It is safe to interrupt and repeat. Exits with 65 if anything was refused.\n\n" +
			"Example:\n   echonntp import --area echo ~/echomail\n   echonntp import --group local.garden garden-list.mbox.gz",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "area", Usage: "store envelopes in the area `NAME`", DefaultText: "the one they were exported from, or the only one"},
			&cli.StringFlag{Name: "group", Usage: "store ordinary mail in `GROUP`"},
			&cli.BoolFlag{Name: "dry-run", Usage: "change nothing, and say what would be stored, skipped and refused"},
			jsonFlag(),
		},
		Action: runImport,
	}
}

func runImport(ctx context.Context, cmd *cli.Command) error {
	root, err := rootOf(cmd)
	if err != nil {
		return err
	}
	if !cmd.Bool("dry-run") || node.IsRoot(root) {
		return onNode(1, anyNumber, importPaths)(ctx, cmd)
	}
	if err := cmp.Or(wantArgs(cmd, 1, anyNumber), newroot.CheckPlace(root)); err != nil {
		return err
	}
	warn("there is no root at %s; without --dry-run, import would make one", root)
	if cmd.IsSet("group") {
		return reading.NoSuchGroup(cmd.String("group"))
	}
	return importPaths(ctx, cmd, nil)
}

// importPaths gets no node for a dry run without a root.
func importPaths(ctx context.Context, cmd *cli.Command, n *node.Node) error {
	request := importer.Request{Paths: cmd.Args().Slice(), Area: cmd.String("area")}
	if cmd.IsSet("group") {
		group, err := n.Reader.FindGroup(cmd.String("group"))
		if err != nil {
			return err
		}
		if cmp.Or(request.Area, group.Area) != group.Area {
			return usageError(cmd, "%s is in the area %s, so leave out --area", group.Name, group.Area)
		}
		request.Group = &group
	}
	ctx, stop := interruptible(ctx)
	defer stop()
	request.Found = func(files int) {
		debug.SetGCPercent(400) // collecting seldom is much faster
		debug.SetMemoryLimit(importMemory + memoryPerFile*int64(files))
	}
	step, end := progress("importing")
	request.Progress = step
	if cmd.Bool("dry-run") {
		forecast, err := importer.DryRun(ctx, n, request)
		end()
		if err != nil {
			return err
		}
		return printForecast(cmd, forecast)
	}
	summary, err := importer.Import(ctx, n, request)
	end()

	switch err = cmp.Or(err, printImport(cmd, summary)); {
	case err != nil || len(summary.Refused) == 0:
		return err
	case summary.Imported+summary.Repeats == 0:
		return fault.Input.Errorf("%s refused, and nothing was imported", plural(len(summary.Refused), "file"))
	}
	return fault.Input.Errorf("%s refused; the rest is imported", plural(len(summary.Refused), "file"))
}

func printImport(cmd *cli.Command, summary importer.Summary) error {
	if cmd.Bool("json") {
		return printJSON(summary)
	}
	for _, warning := range summary.Warnings {
		warn("warning: %s: %s", warning.Path, warning.Reason)
	}
	for _, refusal := range summary.Refused {
		say("refused %s: %s", refusal.Path, refusal.Reason)
	}
	if summary.LeftOut > 0 {
		say("%d left out, which the mailbox marks as deleted or as its own record", summary.LeftOut)
	}
	if summary.Copies > 0 {
		say("skipped %s that the archive has more than once; they count as already there", plural(summary.Copies, "mail"))
	}
	say("%d imported, %d already there, %d refused", summary.Imported, summary.Repeats, len(summary.Refused))
	return nil
}

// printForecast fails if the import would, so that a script can ask first.
func printForecast(cmd *cli.Command, forecast importer.Forecast) error {
	var refusal error
	if len(forecast.Refused) > 0 {
		refusal = fault.Input.Errorf("%s would be refused", plural(len(forecast.Refused), "file"))
	}
	if cmd.Bool("json") {
		return cmp.Or(printJSON(forecast), refusal)
	}
	say("This is a dry run, and nothing was changed. An import would give:")
	for _, kind := range forecast.WarningKinds {
		say("%s like %s: %s", plural(kind.Count, "warning"), kind.First.Path, kind.First.Reason)
	}
	if !forecast.Earliest.IsZero() {
		say("messages dated from %s to %s", forecast.Earliest.Format(time.DateOnly), forecast.Latest.Format(time.DateOnly))
	}
	forecast.Warnings = nil // the kinds stand for them
	return cmp.Or(printImport(cmd, forecast.Summary), refusal)
}
