package nncp

import (
	"cmp"
	"context"
	"os"
	"time"

	"echonntp/internal/child"
	"echonntp/internal/config"
)

// Carrier hands one area's envelopes to NNCP, or to the area's own command.
type Carrier struct {
	Programs config.NNCP
	Name     string
	Area     config.Area
}

// Send hands over one envelope.
func (c Carrier) Send(ctx context.Context, envelope *os.File) error {
	argv := c.Area.Command
	if len(argv) == 0 {
		argv = c.command(c.Programs.Exec, "area:"+c.Name, cmp.Or(c.Area.Handle, DefaultHandle))
	}
	return child.Run(ctx, time.Duration(c.Programs.Timeout), argv, envelope, c.environment()...)
}

// Settle tosses our own packets: nncp-exec only queues an area's packet to this node.
func (c Carrier) Settle(ctx context.Context) error {
	if len(c.Area.Command) > 0 {
		return nil
	}
	return child.Run(ctx, time.Duration(c.Programs.Timeout), c.command(c.Programs.Toss, "-node", "self"), nil, c.environment()...)
}

func (c Carrier) command(program string, args ...string) []string {
	argv := []string{program, "-quiet", "-noprogress"}
	if c.Programs.Config != "" {
		argv = append(argv, "-cfg", c.Programs.Config)
	}
	return append(argv, args...)
}

// environment names the configuration again, because NNCP lets $NNCPCFG override -cfg.
func (c Carrier) environment() []string {
	if c.Programs.Config == "" {
		return nil
	}
	return []string{"NNCPCFG=" + c.Programs.Config}
}
