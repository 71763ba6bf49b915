package main

import (
	"context"
	"time"

	"github.com/urfave/cli/v3"

	"echonntp/internal/gateway/misfin"
	"echonntp/internal/node"
)

func misfinCommand() *cli.Command {
	return &cli.Command{
		Name:        "misfin",
		Usage:       "manage the Misfin gateway's subscribers and pins",
		Description: "The gateway runs within serve, and needs a [misfin] table in config.toml.\n\nExample:\n   echonntp misfin subscribers",
		Commands: []*cli.Command{
			{
				Name:        "subscribers",
				Usage:       "list who is on each list",
				Description: "Example:\n   echonntp misfin subscribers --json",
				Flags:       []cli.Flag{jsonFlag()},
				Action: onMisfin(0, func(cmd *cli.Command, g *misfin.Gateway) error {
					subscribers, err := g.Subscribers()
					if err != nil {
						return err
					}
					return printList(cmd, subscribers, "LIST ADDRESS SINCE", func(s misfin.Subscriber) []any {
						return []any{s.List, s.Address, s.Since.Format(time.DateOnly)}
					})
				}),
			},
			{
				Name:        "subscribe",
				Usage:       "add an address to a list, without asking its server",
				ArgsUsage:   "LIST ADDRESS",
				Description: "Example:\n   echonntp misfin subscribe general sam@example.net",
				Action: onMisfin(2, func(cmd *cli.Command, g *misfin.Gateway) error {
					return g.Subscribe(cmd.Args().Get(0), cmd.Args().Get(1))
				}),
			},
			{
				Name:        "unsubscribe",
				Usage:       "take an address off a list",
				ArgsUsage:   "LIST ADDRESS",
				Description: "Example:\n   echonntp misfin unsubscribe general sam@example.net",
				Action: onMisfin(2, func(cmd *cli.Command, g *misfin.Gateway) error {
					return g.Unsubscribe(cmd.Args().Get(0), cmd.Args().Get(1))
				}),
			},
			{
				Name:        "pins",
				Usage:       "list the certificates that senders and servers first showed",
				Description: "Example:\n   echonntp misfin pins",
				Flags:       []cli.Flag{jsonFlag()},
				Action: onMisfin(0, func(cmd *cli.Command, g *misfin.Gateway) error {
					pins, err := g.Pins()
					if err != nil {
						return err
					}
					return printList(cmd, pins, "NAME SINCE FINGERPRINT", func(p misfin.Pin) []any {
						return []any{p.Name, p.Since.Format(time.DateOnly), p.Fingerprint}
					})
				}),
			},
			{
				Name:        "forget",
				Usage:       "remove a pin, and trust the next certificate under that name",
				ArgsUsage:   "ADDRESS|HOST",
				Description: "Example:\n   echonntp misfin forget sam@example.net",
				Action:      onMisfin(1, func(cmd *cli.Command, g *misfin.Gateway) error { return g.Forget(cmd.Args().First()) }),
			},
		},
	}
}

func onMisfin(args int, action func(*cli.Command, *misfin.Gateway) error) cli.ActionFunc {
	return onNode(args, args, func(_ context.Context, cmd *cli.Command, n *node.Node) error {
		g, err := misfin.Open(n)
		if err != nil {
			return err
		}
		return action(cmd, g)
	})
}
