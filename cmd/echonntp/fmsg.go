package main

import (
	"github.com/urfave/cli/v3"

	"echonntp/internal/gateway/fmsg"
)

func fmsgCommand() *cli.Command {
	return &cli.Command{
		Name:        "fmsg",
		Usage:       "manage the subscribers of the fmsg gateway's lists",
		Description: "The gateway runs within serve, and needs an [fmsg] table in config.toml.\n\nExample:\n   echonntp fmsg subscribers",
		Commands:    listCommands(fmsg.Network()),
	}
}
