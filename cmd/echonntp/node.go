package main

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v3"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/disk"
)

// anyNumber is the upper bound of a command that takes a list.
const anyNumber = 1 << 30

type nodeAction func(context.Context, *cli.Command, *node.Node) error

// onNode returns an action that takes between least and most arguments, and works on the open node.
func onNode(least, most int, action nodeAction) cli.ActionFunc {
	return func(ctx context.Context, cmd *cli.Command) error {
		if err := wantArgs(cmd, least, most); err != nil {
			return err
		}
		return withNode(ctx, cmd, node.Open, warnings(), action)
	}
}

func wantArgs(cmd *cli.Command, least, most int) error {
	switch count := cmd.NArg(); {
	case count < least:
		return usageError(cmd, "missing argument: %s", cmd.ArgsUsage)
	case count > most:
		return usageError(cmd, "unexpected argument %q", cmd.Args().Get(most))
	}
	return nil
}

func withNode(ctx context.Context, cmd *cli.Command, open func(string, node.Options) (*node.Node, error), log *slog.Logger, action nodeAction) (err error) {
	root, err := enterRoot(cmd)
	if err != nil {
		return err
	}
	defer func() { root.leave(err) }()
	n, err := open(root.dir, node.Options{Log: log, Hook: diskOf(ctx).Hook, Brief: true})
	if err != nil {
		return err
	}
	// What the action did is on disk already, so a failure to close is not its failure.
	defer n.Close()
	return action(ctx, cmd, n)
}

// diskKey is the context's key for a disk.Disk through which tests fail a command's steps.
type diskKey struct{}

func diskOf(ctx context.Context) disk.Disk {
	d, _ := ctx.Value(diskKey{}).(disk.Disk)
	return d
}

// warnings logs only what a person at a terminal needs to know.
func warnings() *slog.Logger {
	return slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelError}))
}

// interruptible ends ctx at the first SIGINT or SIGTERM. A second one ends the process.
func interruptible(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

// onReader is onNode for a command that only reads the groups. Other users of the root's Unix group can run it.
func onReader(least, most int, action func(context.Context, *cli.Command, *reading.Reader) error) cli.ActionFunc {
	return func(ctx context.Context, cmd *cli.Command) error {
		root, err := rootOf(cmd)
		if err != nil || node.CheckOwner(root) == nil {
			return onNode(least, most, func(ctx context.Context, cmd *cli.Command, n *node.Node) error { return action(ctx, cmd, n.Reader) })(ctx, cmd)
		}
		if err := wantArgs(cmd, least, most); err != nil {
			return err
		}
		reader, err := node.Visit(root)
		if err != nil {
			return err
		}
		return action(ctx, cmd, reader)
	}
}

func moderator(n *node.Node) admin.Moderator { return admin.Moderator{Node: n, Networks: networks()} }

func members(n *node.Node) admin.Members { return admin.Members{Node: n, Networks: networks()} }
