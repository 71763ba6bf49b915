package nncp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"echonntp/internal/node/config"
	"echonntp/internal/node/queue"
	"echonntp/internal/sys/child"
)

// tossAttempts allows for NNCP breaking off a packet of over 4 kB at each subscriber that needs no copy.
const tossAttempts = 3

// unobserved is the ticket of an envelope that went into a spool which we cannot see.
const unobserved = "unobserved"

// Carrier hands one area's envelopes to NNCP, or to the area's own command.
// NNCP's exit codes say little, so it goes by what is in the spool.
type Carrier struct {
	Programs config.NNCP
	Name     string
	Area     config.Area
}

// Send runs nncp-exec, which only queues a packet to this node.
func (c Carrier) Send(ctx context.Context, envelope *os.File) (ticket string, err error) {
	if len(c.Area.Command) > 0 {
		return "", c.run(ctx, c.Area.Command, envelope)
	}
	argv := c.command(c.Programs.Exec, "area:"+c.Name, cmp.Or(c.Area.Handle, DefaultHandle))
	spool, err := c.spool()
	if err != nil {
		return "", err
	}
	before, err := spool.look()
	if err != nil {
		if err := c.run(ctx, argv, envelope); err != nil {
			return "", err
		}
		return unobserved, nil
	}
	if err := c.run(ctx, argv, envelope); err != nil {
		return "", err
	}
	after, err := spool.look()
	if err != nil {
		return "", fmt.Errorf("cannot look into NNCP's spool: %w", err)
	}
	added := after.without(before)
	if len(added.packets)+len(added.messages) == 0 {
		return "", fmt.Errorf("%s left no packet in %s; see nncp.exec and nncp.config in config.toml", argv[0], spool.dir)
	}
	return added.ticket(), nil
}

// Settle tosses our own packets, and reports the files that have not gone to every subscriber.
func (c Carrier) Settle(ctx context.Context, tickets []string) []error {
	if len(c.Area.Command) > 0 {
		return slices.Repeat([]error{queue.ErrSendAgain}, len(tickets))
	}
	spool, err := c.spool()
	if err != nil {
		return slices.Repeat([]error{err}, len(tickets))
	}
	failures := make([]error, len(tickets))
	for range tossAttempts {
		tossErr := c.run(ctx, c.command(c.Programs.Toss, "-node", "self"), nil)
		for i, ticket := range tickets {
			failures[i] = spool.judge(ticket, tossErr)
		}
		if !errors.Is(errors.Join(failures...), errUntossed) || errors.Is(tossErr, context.DeadlineExceeded) {
			break
		}
	}
	return failures
}

// spool returns the area's part of NNCP's spool, or why a post would get nowhere. Where
// NNCP's configuration tells us nothing it is nil: the programs then fail, or are stand-ins.
func (c Carrier) spool() (*areaSpool, error) {
	theirs, err := ReadConfig(cmp.Or(c.Programs.Config, DefaultPath()))
	if err != nil {
		return nil, nil //nolint:nilerr // check names it
	}
	area, known := theirs.Areas[c.Name]
	if !known {
		return nil, nil
	}
	if area.ID != c.Area.ID {
		return nil, fmt.Errorf(`NNCP's area %s has another id than in config.toml; run "echonntp init"`, c.Name)
	}
	if obstacles := theirs.Obstacles(c.Name); len(obstacles) > 0 {
		return nil, obstacles[0]
	}
	subscribers, _ := theirs.subscribers(area)
	return &areaSpool{dir: theirs.SpoolDir(), self: theirs.Self.ID, area: area.ID, subscribers: subscribers}, nil
}

func (c Carrier) command(program string, args ...string) []string {
	argv := []string{program, "-quiet", "-noprogress"}
	if c.Programs.Config != "" {
		argv = append(argv, "-cfg", c.Programs.Config)
	}
	return append(argv, args...)
}

func (c Carrier) run(ctx context.Context, argv []string, stdin *os.File) error {
	var environment []string
	if c.Programs.Config != "" {
		environment = append(environment, "NNCPCFG="+c.Programs.Config) // NNCP lets this override -cfg
	}
	return child.Run(ctx, time.Duration(c.Programs.Timeout), argv, stdin, environment...)
}
