package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v3"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/node/nncp"
)

func initCommand() *cli.Command {
	return &cli.Command{
		Name:  "init",
		Usage: "adopt the node ID and areas of an NNCP configuration",
		Description: "Prints the exec stanza to paste into that configuration. It never edits the file\nor copies its keys, and is safe to repeat.\n\n" +
			"Example:\n   echonntp init --nncp-config /etc/nncp.hjson --area echo",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "nncp-config", Usage: "NNCP's configuration `FILE` or directory", DefaultText: "the last one used, $NNCPCFG or /etc/nncp.hjson"},
			&cli.StringSliceFlag{Name: "area", Usage: "adopt the area `NAME`", DefaultText: "all"},
		},
		Action: onNode(0, 0, initialise),
	}
}

func initialise(_ context.Context, cmd *cli.Command, n *node.Node) error {
	path := cmp.Or(cmd.String("nncp-config"), n.Config().NNCP.Config, nncp.DefaultPath())
	areas, err := (admin.Setup{Node: n}).Adopt(path, cmd.StringSlice("area"), func(obstacle error) { warn("warning: %v", obstacle) })
	if err != nil {
		return err
	}
	settings := n.Config()
	say("This is now the node %s.", settings.NodeID)
	if len(areas) == 0 {
		say(`%s has no areas yet. Add one ("nncp-cfgnew -area NAME" makes a new one) and run this again.`, settings.NNCP.Config)
		return nil
	}
	program, err := os.Executable()
	if err != nil {
		return err
	}
	// NNCP appends arguments that the sending node chooses; after "--" they are not flags.
	argv, err := json.Marshal([]string{program, "receive", "--root", n.Root, "--"})
	if err != nil {
		return err
	}
	for _, area := range areas {
		if (admin.Setup{Node: n}).HasHandler(area) {
			say("")
			say("The area %s has its exec line already.", area)
			continue
		}
		handle, _ := json.Marshal(settings.Areas[area].Handle)
		_, _ = fmt.Fprintf(exactOutput(), "\nIn %s, inside areas: { %s: { ... } }, put:\n\n", settings.NNCP.Config, area)
		_, _ = fmt.Fprintf(exactOutput(), "    exec: { %s: %s }\n", handle, argv)
	}
	_, _ = fmt.Fprintf(exactOutput(), "\nMessages arrive when nncp-toss runs, so run that regularly. Their groups then appear.\nTo start one: echonntp group add %s general\n", areas[0])
	if strings.Contains(program, "/go-build") {
		warn(`that path is a temporary one of "go run"; use "go install ./cmd/echonntp", and run init again`)
	}
	return nil
}
