package main

import (
	"cmp"
	"context"
	"strings"

	"github.com/urfave/cli/v3"

	"echonntp/internal/node"
)

func removeCommand() *cli.Command {
	return &cli.Command{
		Name:      "remove",
		Usage:     "delete messages from this node's groups, for good",
		ArgsUsage: "MSGID...",
		Description: "Other nodes keep their copies, and so do private folders. A post that is still in the outbox is not sent.\n\n" +
			"Example:\n   echonntp remove \"$msgid\"",
		Flags:  []cli.Flag{jsonFlag()},
		Before: needRoot,
		Action: onNode(1, anyNumber, remove),
	}
}

func remove(ctx context.Context, cmd *cli.Command, n *node.Node) error {
	var msgids []string
	for _, arg := range cmd.Args().Slice() {
		msgid, err := parseMsgID(arg)
		if err != nil {
			return err
		}
		msgids = append(msgids, msgid)
	}
	removals, err := moderator(n).Remove(ctx, msgids)
	if cmd.Bool("json") && len(removals) > 0 {
		return cmp.Or(err, printJSON(removals))
	}
	for _, removal := range removals {
		if len(removal.Newsgroups) == 0 {
			say("%s was gone already", removal.MsgID)
		} else {
			say("removed %s from %s", removal.MsgID, strings.Join(removal.Newsgroups, ", "))
		}
		if removal.Unsent {
			say("  it was still in the outbox, and will not be sent")
		}
	}
	return err
}
