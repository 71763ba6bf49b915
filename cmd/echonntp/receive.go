package main

import (
	"context"
	"fmt"
	"os"

	"github.com/urfave/cli/v3"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/sys/fault"
)

func receiveCommand() *cli.Command {
	return &cli.Command{
		Name:      "receive",
		Usage:     "store the envelope on standard input; NNCP's exec handler",
		ArgsUsage: "< ENVELOPE",
		Description: "Prints the msgid. A refused envelope is kept in rejected/ with the cause.\n\n" +
			"Example:\n   echonntp receive --area echo < message.echo",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "area", Usage: "store it in the area `NAME`", DefaultText: "the one NNCP names, or the only one"},
			&cli.BoolFlag{Name: "noorigin", Usage: "do not compare Sender with NNCP_ORIGIN"},
		},
		Action: func(ctx context.Context, cmd *cli.Command) error {
			if !isUnderNNCP() {
				return onNode(0, 0, receive)(ctx, cmd)
			}
			return receiveForNNCP(ctx, cmd)
		},
	}
}

// receiveForNNCP ignores arguments, which the sending node chose.
func receiveForNNCP(ctx context.Context, cmd *cli.Command) error {
	root, err := rootOf(cmd)
	if err != nil {
		return err
	}
	// The root may be on a disk that is not mounted. NNCP keeps the packet meanwhile.
	if os.Getenv("NNCP_SENDER") != "" && !cmd.IsSet("area") && !node.IsRoot(root) {
		return fault.Temporary.Errorf("the area is not set up, as there is no root at %s; run: echonntp init --root %[1]q", root)
	}
	log := admin.FileLog(root)
	err = withNode(ctx, cmd, node.Open, log, receive)
	if err != nil {
		log.Error("receive failed", "error", err.Error()+cureFor(err))
	}
	// NNCP would toss a failed packet again for ever, and this one is safe in rejected/.
	if fault.IsInput(err) {
		warn("%v", err)
		return nil
	}
	return err
}

func receive(_ context.Context, cmd *cli.Command, n *node.Node) error {
	receipt, err := n.Receive(os.Stdin, node.Arrival{
		Area: cmd.String("area"), AreaID: os.Getenv("NNCP_SENDER"), Origin: os.Getenv("NNCP_ORIGIN"), NoOrigin: cmd.Bool("noorigin"),
	})
	if err != nil {
		return err
	}
	n.Log.Info("received", "group", receipt.Newsgroup, "msgid", receipt.MsgID, "repeat", receipt.Repeat)
	fmt.Println(receipt.MsgID)
	return nil
}

func isUnderNNCP() bool { return os.Getenv("NNCP_SELF") != "" }
