package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/urfave/cli/v3"

	"echonntp/convert"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/node"
	"echonntp/internal/node/outbox"
	"echonntp/internal/node/servelock"
	"echonntp/internal/node/submit"
	"echonntp/internal/serve/postsocket"
	"echonntp/internal/sys/fault"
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
			&cli.StringSliceFlag{Name: "group", Usage: "post to `GROUP`, by any of its names"},
			&cli.StringFlag{Name: "subject", Usage: "the `SUBJECT`"},
			&cli.StringFlag{Name: "reply-to", Usage: "answer the message `MSGID`"},
			&cli.StringSliceFlag{Name: "attach", Usage: "attach `FILE`", TakesFile: true},
			&cli.StringFlag{Name: "from", Usage: "the `AUTHOR`, as \"Name <address>\" or \"Name [URI]\"", DefaultText: "the owner"},
			&cli.StringFlag{Name: "charset", Usage: "the text's `CHARSET`", DefaultText: "UTF-8, UTF-16 with a mark, else fallback_charset"},
			dryRunFlag("print the message that would go out, and publish nothing"),
		},
		Action: post,
	}
}

func post(ctx context.Context, cmd *cli.Command) error {
	if err := wantArgs(cmd, 0, 0); err != nil {
		return err
	}
	request := postsocket.Request{Newsgroups: cmd.StringSlice("group"), Subject: cmd.String("subject"), From: cmd.String("from"), Charset: cmd.String("charset")}
	if cmd.IsSet("reply-to") {
		var err error
		request.ReplyTo, err = parseMsgID(cmd.String("reply-to"))
		if err != nil {
			return err
		}
	} else if len(request.Newsgroups) == 0 || request.Subject == "" {
		return usageError(cmd, "give --group and --subject, or --reply-to")
	}
	receipts, err := handIn(ctx, cmd, request, submit.FilesAt(cmd.StringSlice("attach")))
	for _, receipt := range receipts {
		fmt.Println(receipt.MsgID)
	}
	return err
}

// handIn posts standard input, or with --dry-run prints the post. On another user's root it asks the server.
func handIn(ctx context.Context, cmd *cli.Command, request postsocket.Request, files submit.Files) ([]node.Receipt, error) {
	root, err := rootOf(cmd)
	if err != nil {
		return nil, err
	}
	request.IsDryRun = cmd.Bool("dry-run")
	var response postsocket.Response
	if notOurs := node.CheckOwner(root); notOurs != nil {
		response, err = request.Send(ctx, root, os.Stdin, files)
		err = explainSocket(err, notOurs)
	} else {
		err = withNode(ctx, cmd, node.Open, warnings(), func(ctx context.Context, _ *cli.Command, n *node.Node) (err error) {
			private := letter.PrivateMail{Node: n, Networks: networks()}
			if request.IsDryRun {
				private.Preview = exactOutput()
			}
			response, err = request.Run(n, submit.Poster{}, os.Stdin, files, private)
			if len(response.Receipts) > 0 {
				handOn(ctx, n)
			}
			return err
		})
	}
	if err != nil {
		return nil, err
	}
	for _, remark := range response.Remarks {
		warn("%s", remark)
	}
	if len(response.Receipts) > 0 && response.Receipts[0].Repeat {
		warn("this was posted already, as %s", convert.MessageID(response.Receipts[0].MsgID))
	}
	if len(response.Preview) > 0 {
		_, err = exactOutput().Write(response.Preview)
	}
	return response.Receipts, err
}

func explainSocket(err, notOurs error) error {
	switch {
	case errors.Is(err, postsocket.ErrNotServed) && os.Geteuid() == 0:
		return notOurs
	case errors.Is(err, postsocket.ErrNotServed):
		return fault.Temporary.Errorf(`other users post through "echonntp serve", which is not running; start it. %w`, notOurs)
	case errors.Is(err, fs.ErrPermission) && !fault.IsInput(err):
		return fault.Config.Errorf("%w; or, to post, join the Unix group that it has", notOurs)
	}
	return err
}

// handOn works the outbox if no server does. The posts are safe there, so a failure is not the command's.
func handOn(ctx context.Context, n *node.Node) {
	if servelock.IsHeld(n.Root) {
		return
	}
	if result, _ := outbox.Of(n).Flush(ctx, false); len(result.Failed) > 0 {
		warn(`posted, but not yet handed on: %s; "echonntp flush" tries again`, result.Failed[0].Error)
	}
}
