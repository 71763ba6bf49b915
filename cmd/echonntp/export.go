package main

import (
	"context"

	"github.com/urfave/cli/v3"

	"echonntp/internal/admin/gemini"
	"echonntp/internal/node"
	"echonntp/internal/sys/fault"
)

func exportCommand() *cli.Command {
	return &cli.Command{
		Name:        "export",
		Usage:       "write the groups as a browsable gemtext tree",
		Description: "Run it again to bring the tree up to date; it writes only what changed.\n\nExample:\n   echonntp export --gemini ~/capsule/echomail",
		Flags:       []cli.Flag{&cli.StringFlag{Name: "gemini", Usage: "write the tree in `DIR`", TakesFile: true}},
		Before:      expectRoot,
		Action: onNode(0, 0, func(ctx context.Context, cmd *cli.Command, n *node.Node) error {
			if cmd.String("gemini") == "" {
				return usageError(cmd, "give --gemini DIR")
			}
			ctx, stop := interruptible(ctx)
			defer stop()
			summary, err := gemini.Export(ctx, n, cmd.String("gemini"))
			if err != nil {
				return err
			}
			say("%s written, %d removed; %s updated", plural(summary.Written, "message"), summary.Removed, plural(summary.Indexes, "index file"))
			for _, failure := range summary.Failures {
				warn("%v", failure)
			}
			if len(summary.Failures) > 0 {
				return fault.Input.Errorf(`%s left out; "echonntp check" says more`, plural(len(summary.Failures), "message"))
			}
			return nil
		}),
	}
}
