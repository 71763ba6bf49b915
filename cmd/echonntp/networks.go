package main

import (
	"context"
	"time"

	"github.com/urfave/cli/v3"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/fmsg"
	"echonntp/internal/gateway/ftn"
	"echonntp/internal/gateway/list"
	"echonntp/internal/gateway/mailhttps"
	"echonntp/internal/gateway/misfin"
	"echonntp/internal/node"
)

// networks is the one list of the networks that a node can have gateways to.
func networks() []gateway.Network {
	return []gateway.Network{ftn.Network(), misfin.Network(), fmsg.Network(), mailhttps.Network()}
}

type gatewayAction func(context.Context, *cli.Command, *gateway.Gateway) error

// onGateway returns an action that takes a number of arguments, and works on a network's open gateway.
func onGateway(network gateway.Network, args int, action gatewayAction) cli.ActionFunc {
	return onNode(args, args, func(ctx context.Context, cmd *cli.Command, n *node.Node) error {
		g, err := gateway.Open(n, network)
		if err != nil {
			return err
		}
		return action(ctx, cmd, g)
	})
}

// listCommands returns the commands that manage the subscribers of a network's lists.
func listCommands(network gateway.Network) []*cli.Command {
	example := func(rest string) string { return "Example:\n   echonntp " + network.Name + " " + rest }
	someone := " general " + network.AddressPrefix + "sam@example.net"
	return []*cli.Command{
		{
			Name: "subscribers", Usage: "list who is on each list", Description: example("subscribers --json"),
			Flags: []cli.Flag{jsonFlag()}, Action: onGateway(network, 0, listSubscribers),
		},
		{
			Name: "subscribe", Usage: "add an address to a list, without asking its server", ArgsUsage: "LIST ADDRESS",
			Description: example("subscribe" + someone),
			Action: onGateway(network, 2, func(_ context.Context, cmd *cli.Command, g *gateway.Gateway) error {
				return list.NewSet(g).Subscribe(cmd.Args().Get(0), cmd.Args().Get(1))
			}),
		},
		{
			Name: "unsubscribe", Usage: "take an address off a list", ArgsUsage: "LIST ADDRESS",
			Description: example("unsubscribe" + someone),
			Action: onGateway(network, 2, func(_ context.Context, cmd *cli.Command, g *gateway.Gateway) error {
				return list.NewSet(g).Unsubscribe(cmd.Args().Get(0), cmd.Args().Get(1))
			}),
		},
	}
}

func listSubscribers(_ context.Context, cmd *cli.Command, g *gateway.Gateway) error {
	subscribers, err := list.NewSet(g).Subscribers()
	if err != nil {
		return err
	}
	return printList(cmd, subscribers, "LIST ADDRESS SINCE", func(s list.Subscriber) []any {
		return []any{s.List, s.Address, s.Since.Format(time.DateOnly)}
	})
}
