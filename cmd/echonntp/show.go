package main

import (
	"context"
	"io"

	"github.com/urfave/cli/v3"

	"echonntp/convert"
	"echonntp/internal/node/reading"
)

func showCommand() *cli.Command {
	return &cli.Command{
		Name:      "show",
		Usage:     "print a message as mail, or as it arrived",
		ArgsUsage: "MSGID",
		Description: "MSGID may also be a Message-ID, a news: link or a web address.\n\n" +
			"Example:\n   echonntp show --envelope \"$msgid\" > message.echo",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "envelope", Usage: "print the original envelope, with the attachments"},
			&cli.BoolFlag{Name: "gemtext", Usage: "print the original message file"},
		},
		Action: onReader(1, 1, show),
	}
}

func show(_ context.Context, cmd *cli.Command, reader *reading.Reader) error {
	msgid, err := parseMsgID(cmd.Args().First())
	switch {
	case cmd.Bool("envelope") && cmd.Bool("gemtext"):
		return usageError(cmd, "give --envelope or --gemtext, not both")
	case err != nil:
		return err
	case cmd.Bool("envelope"):
		return reader.WithOriginal(msgid, func(stored *convert.Stored) error { return stored.WriteEnvelope(exactOutput()) })
	case cmd.Bool("gemtext"):
		return reader.WithOriginal(msgid, func(stored *convert.Stored) error {
			_, err := exactOutput().Write(stored.Message.Raw)
			return err
		})
	}
	return reader.WithMail(msgid, func(mail *io.SectionReader) error {
		_, err := io.Copy(exactOutput(), mail)
		return err
	})
}
