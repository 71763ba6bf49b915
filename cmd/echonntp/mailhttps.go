package main

import (
	"context"

	"github.com/urfave/cli/v3"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/mailhttps"
)

func mailHTTPSCommand() *cli.Command {
	return &cli.Command{
		Name:        "mailhttps",
		Usage:       "manage the Mail/HTTPS gateway's guests and subscribers",
		Description: "The gateway runs within serve, and needs a [mailhttps] table in config.toml.\n\nExample:\n   echonntp mailhttps guest add sam",
		Commands:    append(listCommands(mailhttps.Network()), guestCommand()),
	}
}

func guestCommand() *cli.Command {
	onAgent := func(args int, action func(*cli.Command, *mailhttps.Agent) error) cli.ActionFunc {
		return onGateway(mailhttps.Network(), args, func(_ context.Context, cmd *cli.Command, g *gateway.Gateway) error {
			return action(cmd, g.Driver.(*mailhttps.Agent))
		})
	}
	return &cli.Command{
		Name:        "guest",
		Usage:       "add, remove and list the people who use this agent from a Mail/HTTPS client",
		Description: "Example:\n   echonntp mailhttps guest list",
		Commands: []*cli.Command{
			{
				Name: "add", Usage: "add a guest, and print the keys that its client asks for", ArgsUsage: "NAME",
				Description: "The keys are shown once; the node keeps only their public halves.\n\nExample:\n   echonntp mailhttps guest add sam",
				Flags:       []cli.Flag{&cli.StringFlag{Name: "full-name", Usage: "the `NAME` in its first profile", DefaultText: "the guest's name"}, jsonFlag()},
				Action:      onAgent(1, addGuest),
			},
			{
				Name: "remove", Usage: "remove a guest, and delete its messages", ArgsUsage: "NAME",
				Description: "Example:\n   echonntp mailhttps guest remove sam",
				Action:      onAgent(1, func(cmd *cli.Command, a *mailhttps.Agent) error { return a.RemoveGuest(cmd.Args().First()) }),
			},
			{
				Name: "list", Usage: "list the guests", Description: "Example:\n   echonntp mailhttps guest list --json",
				Flags: []cli.Flag{jsonFlag()}, Action: onAgent(0, listGuests),
			},
		},
	}
}

func addGuest(cmd *cli.Command, a *mailhttps.Agent) error {
	login, err := a.AddGuest(cmd.Args().First(), cmd.String("full-name"))
	if err != nil {
		return err
	}
	if cmd.Bool("json") {
		return printJSON(login)
	}
	say("The guest's login. It is shown only this once:")
	say("  address         %s", login.Address)
	say("  encryption key  %s", login.EncryptionKey)
	say("  signing key     %s", login.SigningKey)
	return nil
}

func listGuests(cmd *cli.Command, a *mailhttps.Agent) error {
	return printList(cmd, a.Guests(), "ADDRESS MESSAGES BYTES NAME", func(g mailhttps.Guest) []any {
		return []any{g.Address, g.Messages, g.Bytes, g.Name}
	})
}
