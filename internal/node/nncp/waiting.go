package nncp

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"echonntp/envelope"
)

// Packets is what waits in one direction.
type Packets struct {
	Count  int       `json:"packets"`
	Oldest time.Time `json:"oldest,omitzero"`
	// Unchecked counts the packets that no toss takes until nncp-check has passed them.
	Unchecked int `json:"unchecked,omitempty"`
}

// Waiting is what the spool holds for one neighbour. Packets are encrypted, so the spool does not show their area.
type Waiting struct {
	Name     string  `json:"name"`
	ID       string  `json:"id"`
	Outgoing Packets `json:"outgoing"`
	Untossed Packets `json:"untossed"`
	// CarriesAreas says that the areas' packets go to this neighbour. If not, Outgoing is another program's.
	CarriesAreas bool `json:"carries_areas"`
}

// FirstHops returns the names of the neighbours to which an area's packets are carried: each subscriber, or the first relay to it.
func (c *Config) FirstHops(area string) (names []string) {
	subscribers, _ := c.subscribers(c.Areas[area])
	for name, neighbour := range c.Neighbours {
		if !slices.Contains(subscribers, neighbour.ID) {
			continue
		}
		if len(neighbour.Via) > 0 {
			name = neighbour.Via[0]
		}
		names = append(names, name)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Waiting describes the neighbours that carry some areas, and any other neighbour whose packets wait for a toss.
// With an error it still returns what it could read.
func (c *Config) Waiting(areas []string) (all []Waiting, err error) {
	var hops []string
	for _, area := range areas {
		hops = append(hops, c.FirstHops(area)...)
	}
	for _, name := range slices.Sorted(maps.Keys(c.Neighbours)) {
		id := c.Neighbours[name].ID
		waiting := Waiting{Name: name, ID: id, CarriesAreas: slices.Contains(hops, name) || slices.Contains(hops, id)}
		sent := &waiting.Outgoing
		if id == c.Self.ID { // a packet to this node waits for a toss
			sent = &waiting.Untossed
		}
		dir := filepath.Join(c.SpoolDir(), id)
		if failure := errors.Join(waiting.Untossed.add(filepath.Join(dir, "rx")), sent.add(filepath.Join(dir, "tx"))); failure != nil {
			err = fmt.Errorf("cannot look into NNCP's spool: %w", failure)
		} else if waiting.CarriesAreas || waiting.Untossed.Count > 0 {
			all = append(all, waiting)
		}
	}
	return all, err
}

func (p *Packets) add(dir string) error {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, entry := range entries {
		hash, isUnchecked := strings.CutSuffix(entry.Name(), ".nock")
		info, err := entry.Info()
		if err != nil || !envelope.IsNodeID(hash) {
			continue
		}
		p.Count++
		if isUnchecked {
			p.Unchecked++
		}
		if p.Oldest.IsZero() || info.ModTime().Before(p.Oldest) {
			p.Oldest = info.ModTime()
		}
	}
	return err
}
