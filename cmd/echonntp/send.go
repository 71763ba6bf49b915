package main

import (
	"context"
	"os"

	"github.com/urfave/cli/v3"

	"echonntp/internal/node"
	"echonntp/internal/node/submit"
)

func sendCommand() *cli.Command {
	return &cli.Command{
		Name:      "send",
		Usage:     "store a complete message file, and print its envelope",
		ArgsUsage: "[FILE...] < MESSAGE",
		Description: "As the prototype mailer's send: the message has its own header block, and nothing is queued.\n\n" +
			"Example:\n   echonntp send photo.jpg < message.gmi | nncp-exec area:echo echomail",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "area", Usage: "store it in the area `NAME`", DefaultText: "the only one"},
			&cli.BoolFlag{Name: "nosave", Usage: "do not store it"},
		},
		Action: onNode(0, anyNumber, func(_ context.Context, cmd *cli.Command, n *node.Node) error {
			arrival := &node.Arrival{Area: cmd.String("area"), Own: true}
			if cmd.Bool("nosave") {
				arrival = nil
			}
			message, err := submit.To(n).Pack(exactOutput(), os.Stdin, cmd.Args().Slice(), arrival)
			if err == nil && message.Get("Sender") != n.Config().NodeID {
				warn("warning: Sender is %s, but this node is %s; nodes that check origins will refuse it", message.Get("Sender"), n.Config().NodeID)
			}
			return err
		}),
	}
}
