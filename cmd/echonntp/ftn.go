package main

import (
	"context"
	"syscall"

	"github.com/urfave/cli/v3"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/ftn"
	"echonntp/internal/node"
)

func ftnCommand() *cli.Command {
	return &cli.Command{
		Name:        "ftn",
		Usage:       "exchange messages with FidoNet echoes",
		Description: "Needs an [ftn] table in config.toml.\n\nExample:\n   echonntp ftn toss && echonntp ftn scan",
		Commands: []*cli.Command{
			{
				Name:        "toss",
				Usage:       "take in the packets and bundles of the inbound",
				Description: "What it refuses is kept in rejected/, and shows in status.\n\nExample:\n   echonntp ftn toss",
				Action: onFTN(func(ctx context.Context, _ *cli.Command, g *ftn.Gateway) error {
					summary, err := g.Toss(ctx)
					for _, reason := range summary.SetAside {
						say("set aside: %s", reason)
					}
					for _, warning := range summary.Warnings {
						warn("warning: %s; %s", warning.Problem, warning.Cure)
					}
					say("%d published, %d relayed, %s, %d set aside", summary.Published, summary.Sent, plural(summary.Duplicates, "duplicate"), len(summary.SetAside))
					return err
				}),
			},
			{
				Name:        "scan",
				Usage:       "write the groups' new messages to the outbound",
				Description: "A new link starts from its first toss or scan.\n\nExample:\n   echonntp ftn scan --link 2:5020/1 --backlog",
				Flags: []cli.Flag{
					&cli.BoolFlag{Name: "backlog", Usage: "also send the messages from before a link began"},
					&cli.StringFlag{Name: "link", Usage: "only for the link `ADDRESS`", DefaultText: "all"},
				},
				Action: onFTN(func(ctx context.Context, cmd *cli.Command, g *ftn.Gateway) error {
					summary, err := g.Scan(ctx, cmd.Bool("backlog"), cmd.String("link"))
					say("%s packed", plural(summary.Sent, "message"))
					return err
				}),
			},
		},
	}
}

func onFTN(action func(context.Context, *cli.Command, *ftn.Gateway) error) cli.ActionFunc {
	return onNode(0, 0, func(ctx context.Context, cmd *cli.Command, n *node.Node) error {
		// The mailer is another user of our group, and must be able to change the outbound.
		syscall.Umask(syscall.Umask(0) &^ 0o070)
		g, err := gateway.Open(n, ftn.Network())
		if err != nil {
			return err
		}
		ctx, stop := interruptible(ctx)
		defer stop()
		err = action(ctx, cmd, g.Driver.(*ftn.Gateway))
		handOn(ctx, n)
		return err
	})
}
