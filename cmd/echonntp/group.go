package main

import (
	"context"
	"fmt"

	"github.com/urfave/cli/v3"

	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/node/reading"
)

func groupCommand() *cli.Command {
	return &cli.Command{
		Name:        "group",
		Usage:       "add, change, remove and list groups",
		Description: "Example:\n   echonntp group list",
		Commands: []*cli.Command{
			{
				Name: "add", Usage: "start a group or bring a removed one back, and print its newsgroup name", ArgsUsage: "AREA.GROUP | AREA GROUP",
				Description: "Other nodes learn of it with its first post.\n\nExample:\n   echonntp group add local.news --description \"Notices from the owner\"\n   echonntp group add echo \"Off Topic\"",
				Flags:       []cli.Flag{descriptionFlag()},
				Action:      onNode(1, 2, addGroup),
			},
			{
				Name: "set", Usage: "describe a group, or close it to posts on this node", ArgsUsage: "GROUP",
				Description: "Example:\n   echonntp group set local.news --description \"Notices from the owner\" --read-only",
				Flags: []cli.Flag{
					descriptionFlag(),
					&cli.BoolFlag{Name: "read-only", Usage: "only the owner can post; --read-only=false undoes this"},
					jsonFlag(),
				},
				Action: onNode(1, 1, setGroup),
			},
			{
				Name: "remove", Usage: "delete a group and its messages from this node", ArgsUsage: "GROUP",
				Description: "Later arrivals for it go to rejected/, until \"group add\".\n\nExample:\n   echonntp group remove echo.spam",
				Flags:       []cli.Flag{&cli.BoolFlag{Name: "yes", Usage: "do not ask first"}, jsonFlag()},
				Action:      onNode(1, 1, removeGroup),
			},
			{
				Name: "list", Usage: "list the groups", Description: "Example:\n   echonntp group list --json",
				Flags: []cli.Flag{jsonFlag()}, Action: onReader(0, 0, listGroups),
			},
		},
	}
}

func descriptionFlag() cli.Flag {
	return &cli.StringFlag{Name: "description", Usage: "the `TEXT` that newsreaders and the web forum show", DefaultText: "its true name"}
}

const groupHeading = "NEWSGROUP MESSAGES AREA GROUP"

func groupRow(g reading.Group) []any { return []any{g.Newsgroup, g.Messages, g.Area, g.Group} }

func listGroups(_ context.Context, cmd *cli.Command, reader *reading.Reader) error {
	groups, err := reader.Groups()
	if err != nil {
		return err
	}
	return printList(cmd, groups, groupHeading, groupRow)
}

func addGroup(ctx context.Context, cmd *cli.Command, n *node.Node) error {
	description := cmd.String("description")
	name, err := node.TrueName{Area: cmd.Args().Get(0), Group: cmd.Args().Get(1)}, config.CheckDescription(description)
	if err == nil && cmd.NArg() == 1 {
		name, err = moderator(n).TrueNameOf(cmd.Args().First())
	}
	if err != nil {
		return err
	}
	group, err := moderator(n).ChooseGroup(ctx, name.Area, name.Group)
	if err == nil && cmd.IsSet("description") {
		err = config.EditGroup(n.Disk, n.Root, group.Name, func(settings *config.GroupSettings) { settings.Description = description })
	}
	if err == nil {
		say("%s", group.Name)
	}
	return err
}

func setGroup(_ context.Context, cmd *cli.Command, n *node.Node) error {
	if !cmd.IsSet("description") && !cmd.IsSet("read-only") {
		return usageError(cmd, "give --description or --read-only")
	}
	group, err := n.Reader.FindGroup(cmd.Args().First())
	if err != nil {
		return err
	}
	var result config.GroupSettings
	err = config.EditGroup(n.Disk, n.Root, group.Name, func(settings *config.GroupSettings) {
		if cmd.IsSet("description") {
			settings.Description = cmd.String("description")
		}
		if cmd.IsSet("read-only") {
			settings.ReadOnly = cmd.Bool("read-only")
		}
		result = *settings
	})
	if err != nil || !cmd.Bool("json") {
		return err
	}
	return printJSON(result)
}

func removeGroup(ctx context.Context, cmd *cli.Command, n *node.Node) error {
	group, err := n.Reader.FindGroup(cmd.Args().First())
	if err != nil {
		return err
	}
	if err := moderator(n).CheckMayRemove(group); err != nil {
		return err
	}
	if unsent := moderator(n).Unsent(group); unsent > 0 {
		warn(`warning: the outbox has %s of this group, which will still be sent; "echonntp remove" withdraws one while the group is here`, plural(unsent, "post"))
	}
	messages := plural(int(group.Count), "message")
	if err := confirm(cmd, fmt.Sprintf("Delete %s and its %s from this node?", group.Name, messages)); err != nil {
		return err
	}
	ctx, stop := interruptible(ctx)
	defer stop()
	step, end := progress("removing")
	err = moderator(n).RemoveGroup(ctx, group, step)
	end()
	switch {
	case err != nil:
		return err
	case cmd.Bool("json"):
		return printJSON(struct {
			Newsgroup string `json:"newsgroup"`
			Removed   uint32 `json:"removed"`
		}{group.Name, group.Count})
	}
	say("removed %s and its %s", group.Name, messages)
	return nil
}
