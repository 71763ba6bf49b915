package main

import (
	"context"

	"github.com/urfave/cli/v3"

	"echonntp/internal/node"
	"echonntp/internal/node/outbox"
	"echonntp/internal/sys/fault"
)

func flushCommand() *cli.Command {
	return &cli.Command{
		Name:        "flush",
		Usage:       "hand the outbox to NNCP now",
		Description: "serve does this by itself. Exits with 75 if anything still waits.\n\nExample:\n   echonntp flush && nncp-call neighbour",
		Action: onNode(0, 0, func(ctx context.Context, _ *cli.Command, n *node.Node) error {
			ctx, stop := interruptible(ctx)
			defer stop()
			result, err := outbox.Of(n).Flush(ctx, true)
			say("%s sent", plural(result.Sent, "envelope"))
			if err == nil && len(result.Failed) > 0 {
				err = fault.Temporary.Errorf("%s still in the outbox: %s", plural(len(result.Failed), "envelope"), result.Failed[0].Error)
			}
			if err == nil {
				err = ctx.Err()
			}
			return err
		}),
	}
}
