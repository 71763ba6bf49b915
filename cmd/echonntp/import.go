package main

import (
	"context"
	"os"
	"runtime/debug"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/urfave/cli/v3"
	"golang.org/x/term"

	"echonntp/internal/admin/importer"
	"echonntp/internal/node"
	"echonntp/internal/sys/fault"
)

func importCommand() *cli.Command {
	return &cli.Command{
		Name:      "import",
		Usage:     "take in envelope files, folders of them, or the prototype's tree",
		ArgsUsage: "PATH...",
		Description: "Sends nothing, and is safe to interrupt and repeat. Exits with 65 if any file was refused.\n\n" +
			"Example:\n   echonntp import --area echo ~/echomail",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "area", Usage: "store them in the area `NAME`", DefaultText: "the only one"},
			jsonFlag(),
		},
		Action: onNode(1, anyNumber, importPaths),
	}
}

func importPaths(ctx context.Context, cmd *cli.Command, n *node.Node) error {
	ctx, stop := interruptible(ctx)
	defer stop()
	debug.SetGCPercent(400) // little stays alive, so collecting less often costs little memory
	var bar *progressbar.ProgressBar
	onTerminal := term.IsTerminal(int(os.Stderr.Fd()))
	summary, err := importer.Import(ctx, n, cmd.String("area"), cmd.Args().Slice(), func(done, total int) {
		if bar == nil && onTerminal {
			bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription("importing"),
				progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetRenderBlankState(true))
		}
		if bar != nil {
			_ = bar.Set(done)
		}
	})
	if bar != nil {
		_, _ = os.Stderr.WriteString("\n")
	}
	if cmd.Bool("json") {
		if err := printJSON(summary); err != nil {
			return err
		}
	} else {
		for _, refusal := range summary.Refused {
			say("refused %s: %s", refusal.Path, refusal.Reason)
		}
		say("%d imported, %d already there, %d refused", summary.Imported, summary.Repeats, len(summary.Refused))
	}
	if err == nil && len(summary.Refused) > 0 {
		return fault.Input.Errorf("%s refused; the rest is imported", plural(len(summary.Refused), "file"))
	}
	return err
}
