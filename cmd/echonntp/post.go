package main

import (
	"context"
	"fmt"
	"os"

	"github.com/urfave/cli/v3"

	"echonntp/convert"
	"echonntp/internal/node"
)

func dryRunFlag(usage string) cli.Flag { return &cli.BoolFlag{Name: "dry-run", Usage: usage} }

func postCommand() *cli.Command {
	return &cli.Command{
		Name:      "post",
		Usage:     "publish the gemtext on standard input",
		ArgsUsage: "< TEXT",
		Description: "Prints the msgid. With --reply-to, the group and subject default to the parent's.\n\n" +
			"Example:\n   echo Hello | echonntp post --group local.general --subject Hi --attach photo.jpg",
		Flags: []cli.Flag{
			&cli.StringSliceFlag{Name: "group", Usage: "post to `NEWSGROUP`"},
			&cli.StringFlag{Name: "subject", Usage: "the `SUBJECT`"},
			&cli.StringFlag{Name: "reply-to", Usage: "answer the message `MSGID`"},
			&cli.StringSliceFlag{Name: "attach", Usage: "attach `FILE`", TakesFile: true},
			&cli.StringFlag{Name: "from", Usage: "the `AUTHOR`, as \"Name <address>\" or \"Name [URI]\"", DefaultText: "the owner"},
			&cli.StringFlag{Name: "charset", Usage: "the text's `CHARSET`", DefaultText: "UTF-8, UTF-16 with a mark, else fallback_charset"},
			dryRunFlag("print the message that would go out, and publish nothing"),
		},
		Action: onNode(0, 0, post),
	}
}

func post(ctx context.Context, cmd *cli.Command, n *node.Node) error {
	request := node.TextPost{
		Newsgroups: cmd.StringSlice("group"), Subject: cmd.String("subject"), From: cmd.String("from"),
		Charset: cmd.String("charset"), Files: cmd.StringSlice("attach"), Warn: warn,
	}
	if cmd.IsSet("reply-to") {
		var err error
		if request.ReplyTo, err = parseMsgID(cmd.String("reply-to")); err != nil {
			return err
		}
	} else if len(request.Newsgroups) == 0 || request.Subject == "" {
		return usageError(cmd, "give --group and --subject, or --reply-to")
	}
	return n.WithTextPost(os.Stdin, request, func(post node.Post) error {
		receipts, err := publish(ctx, cmd, n, post)
		for _, receipt := range receipts {
			fmt.Println(receipt.MsgID)
		}
		return err
	})
}

// publish publishes a post, or with --dry-run prints it.
func publish(ctx context.Context, cmd *cli.Command, n *node.Node, post node.Post) ([]node.Receipt, error) {
	if cmd.Bool("dry-run") {
		for _, group := range post.Groups {
			message, _, err := n.Compose(post, group)
			if err == nil {
				_, err = exactOutput().Write(message.Raw)
			}
			if err != nil {
				return nil, err
			}
		}
		return nil, nil
	}
	receipts, err := n.Publish(post)
	if err != nil {
		return nil, err
	}
	if receipts[0].Repeat {
		warn("this was posted already, as %s", convert.MessageID(receipts[0].MsgID))
	}
	handOn(ctx, n)
	return receipts, nil
}

// handOn works the outbox if no server does. The posts are safe there, so a failure is not the command's.
func handOn(ctx context.Context, n *node.Node) {
	if n.IsServed() {
		return
	}
	if result, _ := n.Flush(ctx, false); len(result.Failed) > 0 {
		warn(`posted, but not yet handed on: %s; "echonntp flush" tries again`, result.Failed[0].Error)
	}
}
