package main

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/urfave/cli/v3"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/fault"
)

// anyNumber is the upper bound of a command that takes a list.
const anyNumber = 1 << 30

func rootOf(cmd *cli.Command) (string, error) {
	if root := cmd.String("root"); root != "" {
		return root, nil
	}
	// The XDG specification says to ignore a relative path.
	if data := os.Getenv("XDG_DATA_HOME"); filepath.IsAbs(data) {
		return filepath.Join(data, "echonntp"), nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", fault.Config.Errorf("there is no home directory for the node; give --root DIR")
	}
	return filepath.Join(home, ".local", "share", "echonntp"), nil
}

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

func withNode(ctx context.Context, cmd *cli.Command, open func(string, node.Options) (*node.Node, error), log *slog.Logger, action nodeAction) error {
	root, err := rootOf(cmd)
	if err != nil {
		return err
	}
	n, err := open(root, node.Options{Log: log, Brief: cmd.Name != "serve"})
	if err != nil {
		return err
	}
	// What the action did is on disk already, so a failure to close is not its failure.
	defer n.Close()
	return action(ctx, cmd, n)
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

// expectRoot warns when a command that has no use for a new root is about to make one.
func expectRoot(ctx context.Context, cmd *cli.Command) (context.Context, error) {
	root, err := rootOf(cmd)
	if err == nil && !node.IsRoot(root) {
		warn("there was no root at %s, so this makes an empty one; if you meant another, give --root", root)
	}
	return ctx, err
}

// needRoot stops a command whose success on a new root would mislead.
func needRoot(ctx context.Context, cmd *cli.Command) (context.Context, error) {
	root, err := rootOf(cmd)
	if err == nil && !node.IsRoot(root) {
		err = fault.Config.Errorf("there is no root at %s; mount its disk, or give another with --root", root)
	}
	return ctx, err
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
