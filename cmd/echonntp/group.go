package main

import (
	"context"

	"github.com/urfave/cli/v3"

	"echonntp/internal/node"
)

func groupCommand() *cli.Command {
	return &cli.Command{
		Name:        "group",
		Usage:       "add and list groups",
		Description: "Example:\n   echonntp group list",
		Commands: []*cli.Command{
			{
				Name:        "add",
				Usage:       "start a group, and print its newsgroup name",
				ArgsUsage:   "AREA GROUP",
				Description: "Other nodes learn of it with its first post.\n\nExample:\n   echonntp group add echo \"Off Topic\"",
				Action: onNode(2, 2, func(_ context.Context, cmd *cli.Command, n *node.Node) error {
					group, err := n.AddGroup(cmd.Args().Get(0), cmd.Args().Get(1))
					if err != nil {
						return err
					}
					say("%s", group.Name)
					return n.Choose(group)
				}),
			},
			{
				Name:        "list",
				Usage:       "list the groups",
				Description: "Example:\n   echonntp group list --json",
				Flags:       []cli.Flag{jsonFlag()},
				Action: onNode(0, 0, func(_ context.Context, cmd *cli.Command, n *node.Node) error {
					groups, err := n.Groups()
					if err != nil {
						return err
					}
					return printList(cmd, groups, groupHeading, groupRow)
				}),
			},
		},
	}
}

const groupHeading = "NEWSGROUP MESSAGES AREA GROUP"

func groupRow(g node.Group) []any { return []any{g.Newsgroup, g.Messages, g.Area, g.Group} }
