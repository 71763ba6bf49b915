package main

import (
	"context"
	"time"

	"github.com/urfave/cli/v3"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/misfin"
	"echonntp/internal/gateway/peer"
)

func misfinCommand() *cli.Command {
	network := misfin.Network()
	return &cli.Command{
		Name:        "misfin",
		Usage:       "manage the Misfin gateway's subscribers and pins",
		Description: "The gateway runs within serve, and needs a [misfin] table in config.toml.\n\nExample:\n   echonntp misfin subscribers",
		Commands: append(listCommands(network),
			&cli.Command{
				Name:        "pins",
				Usage:       "list the certificates that senders and servers first showed",
				Description: "Example:\n   echonntp misfin pins",
				Flags:       []cli.Flag{jsonFlag()},
				Action:      onGateway(network, 0, listPins),
			},
			&cli.Command{
				Name:        "forget",
				Usage:       "remove a pin, and trust the next certificate under that name",
				ArgsUsage:   "ADDRESS|HOST",
				Description: "Example:\n   echonntp misfin forget sam@example.net",
				Action: onGateway(network, 1, func(_ context.Context, cmd *cli.Command, g *gateway.Gateway) error {
					return peer.NewPins(g).Forget(cmd.Args().First())
				}),
			}),
	}
}

func listPins(_ context.Context, cmd *cli.Command, g *gateway.Gateway) error {
	pins, err := peer.NewPins(g).All()
	if err != nil {
		return err
	}
	return printList(cmd, pins, "NAME SINCE FINGERPRINT", func(p peer.Pin) []any {
		return []any{p.Name, p.Since.Format(time.DateOnly), p.Fingerprint}
	})
}
