package admin

import (
	"context"
	"fmt"
	"maps"
	"time"

	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/node/nncp"
	"echonntp/internal/sys/terminal"
	"echonntp/store"
)

const (
	// untossedPatience is the longest that check lets a packet wait for a toss, which needs no neighbour's help.
	untossedPatience = 24 * time.Hour
	// stallRest is the longest time between two looks at the spool.
	stallRest = 10 * time.Minute
)

// stall is packets that have waited too long in NNCP's spool.
type stall struct {
	store.Finding
	key, subject string
	oldest       time.Time
}

func stallsOf(settings *config.Config, neighbours []nncp.Waiting, toCarry, toToss time.Duration) (stalls []stall) {
	command := func(program, args string) string {
		return fmt.Sprintf(`"%s -cfg %s %s"`, program, terminal.ShellWord(nncpPath(settings)), args)
	}
	for _, neighbour := range neighbours {
		add := func(direction, subject string, packets nncp.Packets, cure string) {
			problem := fmt.Sprintf("%s in NNCP's spool: %d, the oldest since %s", subject, packets.Count, packets.Oldest.Format(time.DateTime))
			stalls = append(stalls, stall{store.Finding{Problem: problem, Cure: cure}, direction + " " + neighbour.ID, subject, packets.Oldest})
		}
		name := terminal.ShellWord(neighbour.Name)
		if packets := neighbour.Outgoing; neighbour.CarriesAreas && packets.Count > 0 && time.Since(packets.Oldest) > toCarry {
			add("tx", "packets for "+neighbour.Name+" wait uncarried", packets, "carry them with nncp-call, nncp-xfer or "+
				command("nncp-bundle", "-tx -delete "+name+" > FILE")+". If such a wait is usual, raise nncp.patience in config.toml")
		}
		if packets := neighbour.Untossed; packets.Count > 0 && time.Since(packets.Oldest) > toToss {
			cure := "run "
			if packets.Unchecked > 0 {
				cure += command("nncp-check", "-nock -node "+name) + " and then "
			}
			add("rx", "packets from "+neighbour.Name+" wait untossed", packets, cure+command("nncp-toss", "-node "+name)+
				`. If they stay, it says why, and so may the file "log" in the root. Toss regularly, as the package's echonntp-toss.timer does`)
		}
	}
	return stalls
}

// StallWatch tells the owner of packets that have waited in NNCP's spool for longer than nncp.patience.
type StallWatch struct{ Node *node.Node }

// Run looks at the spool from time to time, until ctx ends.
func (w StallWatch) Run(ctx context.Context) {
	for {
		if err := w.Look(); err != nil {
			w.Node.Log.Warn("cannot watch NNCP's spool for packets that wait", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(max(time.Second, min(stallRest, time.Duration(w.Node.Config().NNCP.Patience)))):
		}
	}
}

// Look tells the owner of each new stall, and forgets the stalls that have cleared.
func (w StallWatch) Look() error {
	stalls, err := w.stalls()
	if err != nil {
		return err
	}
	told, err := node.ToldStalls().All(w.Node.Store)
	if err != nil {
		return err
	}
	cleared := maps.Clone(told)
	for _, found := range stalls {
		delete(cleared, found.key)
		// If every packet is younger than the last notice, that stall cleared while serve was not running.
		if when, wasTold := told[found.key]; wasTold && !found.oldest.After(when) {
			continue
		}
		if err := w.tell(found); err != nil {
			return err
		}
	}
	for key := range cleared {
		if err := w.Node.Store.Update(func(tx *store.Tx) error { return node.ToldStalls().Delete(tx, key) }); err != nil {
			return err
		}
	}
	return nil
}

func (w StallWatch) stalls() ([]stall, error) {
	settings := w.Node.Config()
	if !usesNNCP(settings) {
		return nil, nil
	}
	theirs, err := nncp.ReadConfig(nncpPath(settings))
	if err != nil {
		return nil, err
	}
	neighbours, err := theirs.Waiting(settings.AreaNames())
	patience := time.Duration(settings.NNCP.Patience)
	return stallsOf(settings, neighbours, patience, patience), err
}

func (w StallWatch) tell(found stall) error {
	notice := node.Notice("NNCP: "+found.subject, "Messages are not getting through:\n\n> %s\n\nTo mend it, %s.\n\n"+
		"\"echonntp status\" shows what waits. You will not be told again until these packets have gone.\n", found.Problem, found.Cure)
	notice.Also = func(tx *store.Tx) error { return node.ToldStalls().Set(tx, found.key, time.Now()) }
	return w.Node.Tell("", notice)
}
