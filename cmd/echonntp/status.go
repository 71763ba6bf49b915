package main

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v3"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/node/nncp"
)

func statusCommand() *cli.Command {
	return &cli.Command{
		Name:        "status",
		Usage:       "show the areas, the groups, what waits in the outbox and NNCP's spool, and recent refusals",
		Description: "Example:\n   echonntp status --json",
		Flags:       []cli.Flag{jsonFlag()},
		Action: onNode(0, 0, func(_ context.Context, cmd *cli.Command, n *node.Node) error {
			status, err := admin.StatusOf(n, networks())
			if err != nil {
				return err
			}
			if cmd.Bool("json") {
				return printJSON(status)
			}
			return printStatus(status)
		}),
	}
}

func printStatus(status admin.Status) error {
	serving := "not running"
	if status.Serving {
		serving = "running"
	}
	say("root   %s", status.Root)
	say("node   %s", status.NodeID)
	say("serve  %s", serving)
	for _, area := range status.Areas {
		printArea(area, status.Root)
	}
	for _, neighbour := range status.Neighbours {
		say("")
		say("neighbour %s", neighbour.Name)
		say("  to be carried: %s", describePackets(neighbour.Outgoing))
		say("  to be tossed: %s", describePackets(neighbour.Untossed))
	}
	if len(status.Problems) > 0 {
		say("")
		say("NNCP")
		printProblems(status.Problems, status.Root)
	}
	for _, network := range status.Networks {
		say("")
		say("%s for %s", network.Network, network.Host)
		for _, list := range network.Lists {
			say("  list %s: %s, %s", list.Address, list.Newsgroup, plural(list.Subscribers, "subscriber"))
		}
		printProblems(network.Problems, status.Root)
	}
	for _, name := range slices.Sorted(maps.Keys(status.Gateways)) {
		say("")
		say("gateway %s", name)
		printOutbox(status.Gateways[name])
	}
	say("")
	if err := printTable(status.Groups, groupHeading, groupRow); err != nil {
		return err
	}
	say("")
	say("%s in rejected/", plural(status.RefusalCount, "refusal"))
	for _, refusal := range status.Refusals {
		say("  %s  %s", refusal.Time.Format(time.DateTime), refusal.File)
		say("    %s", refusal.Reason)
	}
	return nil
}

func printArea(area admin.AreaStatus, root string) {
	say("")
	if !area.Sends {
		say("area %s: its posts stay on this machine", area.Name)
		printProblems(area.Problems, root)
		return
	}
	say("area %s", area.Name)
	arrival := "none recorded"
	if !area.LastArrival.IsZero() {
		arrival = area.LastArrival.Local().Format(time.DateTime)
	}
	say("  last arrival: %s", arrival)
	say("  origins: %s", explainOrigins(area.Origins))
	if len(area.Subscribers) > 0 {
		say("  goes to: %s", strings.Join(area.Subscribers, ", "))
	}
	printProblems(area.Problems, root)
	printOutbox(area.Outbox)
}

func printProblems(problems []string, root string) {
	for _, problem := range problems {
		say("  problem: %s", withRootFlag(problem, root))
	}
}

func describePackets(packets nncp.Packets) string {
	if packets.Count == 0 {
		return "nothing"
	}
	return plural(packets.Count, "packet") + ", since " + packets.Oldest.Format(time.DateTime)
}

func printOutbox(outbox admin.Outbox) {
	if outbox.Waiting == 0 {
		say("  outbox: empty")
		return
	}
	say("  outbox: %d waiting, since %s", outbox.Waiting, outbox.Oldest.Format(time.DateTime))
	if outbox.LastError != "" {
		say("  last error: %s", outbox.LastError)
	}
}

func explainOrigins(origins string) string {
	switch origins {
	case "verified":
		return "verified by NNCP"
	case "claimed":
		return "only claimed, since the area has allow-unknown, or NNCP's configuration does not show that it checked a signature"
	case "unverified":
		return "not verified; that needs an NNCP newer than 8.13, and no --noorigin"
	}
	return "unknown; nothing has come from NNCP yet"
}
