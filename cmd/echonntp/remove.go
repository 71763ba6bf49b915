package main

import (
	"cmp"
	"context"
	"strings"

	"github.com/urfave/cli/v3"

	"echonntp/internal/admin"
	"echonntp/internal/node"
)

func removeCommand() *cli.Command {
	return &cli.Command{
		Name:      "remove",
		Usage:     "delete messages from this node's groups, for good",
		ArgsUsage: "MSGID...",
		Description: "Other nodes keep their copies, and so do private folders. A post that is still in the outbox is not sent.\n" +
			"MSGID may also be a Message-ID, a news: link or a web address.\n\n" +
			"Example:\n   echonntp remove \"$msgid\"",
		Flags:  []cli.Flag{jsonFlag()},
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
		sayWhereItWent(removal)
	}
	return err
}

func sayWhereItWent(removal admin.Removal) {
	switch {
	case removal.Unsent && !removal.Sent && !removal.MaybeSent && len(removal.Gateways) == 0:
		say("  it was still in the outbox, and will not be sent")
	case removal.Unsent:
		say("  a copy that was still in the outbox is withdrawn")
	}
	switch {
	case removal.Sent:
		say("  it has already been sent, and other nodes keep their copies")
	case removal.MaybeSent:
		say("  the outbox had begun to send it, so it may have left already; it cannot be called back")
	}
	for _, gateway := range removal.Gateways {
		if gateway.Withdrawn > 0 {
			say("  withdrew %s from the queues of %s", plural(gateway.Withdrawn, "letter"), gateway.Network)
		}
		say("  the %s gateway had already taken it; what the gateway has sent or packed cannot be called back", gateway.Network)
	}
}
