package main

import (
	"context"
	"time"

	"github.com/urfave/cli/v3"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/node/config"
)

func resendCommand() *cli.Command {
	return &cli.Command{
		Name:      "resend",
		Usage:     "queue this node's own posts again",
		ArgsUsage: "[MSGID...]",
		Description: "For posts that were lost on the way. Nodes that have one already ignore it.\n\n" +
			"Example:\n   echonntp resend --since 7d",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "since", Usage: "all that were posted within the last `DURATION`, such as 12h or 7d"},
			jsonFlag(),
		},
		Action: onNode(0, anyNumber, resend),
	}
}

func resend(ctx context.Context, cmd *cli.Command, n *node.Node) error {
	posts, err := postsToResend(cmd, n)
	if err != nil {
		return err
	}
	if err := (admin.Resender{Node: n}).Resend(posts); err != nil {
		return err
	}
	handOn(ctx, n)
	if cmd.Bool("json") {
		return printJSON(append([]admin.OwnPost{}, posts...))
	}
	for _, post := range posts {
		say("%s  %s", post.MsgID, post.Newsgroup)
	}
	say("%s queued", plural(len(posts), "post"))
	return nil
}

func postsToResend(cmd *cli.Command, n *node.Node) ([]admin.OwnPost, error) {
	if cmd.IsSet("since") == cmd.Args().Present() {
		return nil, usageError(cmd, "give msgids or --since, one or the other")
	}
	if cmd.IsSet("since") {
		var age config.Duration
		if err := age.UnmarshalText([]byte(cmd.String("since"))); err != nil {
			return nil, usageError(cmd, "--since: %v", err)
		}
		return (admin.Resender{Node: n}).OwnPostsSince(time.Now().Add(-time.Duration(age)))
	}
	var posts []admin.OwnPost
	for _, arg := range cmd.Args().Slice() {
		msgid, err := parseMsgID(arg)
		if err != nil {
			return nil, err
		}
		found, err := (admin.Resender{Node: n}).OwnPosts(msgid)
		if err != nil {
			return nil, err
		}
		posts = append(posts, found...)
	}
	return posts, nil
}
