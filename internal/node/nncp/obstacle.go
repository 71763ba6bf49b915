package nncp

import (
	"bytes"
	"crypto/ecdh"
	"encoding/base32"
	"fmt"
)

// Obstacle is a setting of NNCP's that keeps an area's messages from getting through.
type Obstacle struct {
	Problem, Cure string
}

func (o Obstacle) Error() string { return o.Problem + "; " + o.Cure }

// Obstacles returns what is wrong with an area's keys and subscribers.
func (c *Config) Obstacles(name string) (obstacles []Obstacle) {
	add := func(cure, problem string, args ...any) {
		obstacles = append(obstacles, Obstacle{"NNCP's area " + name + " " + fmt.Sprintf(problem, args...), cure})
	}
	const getKeys = "get its pub and prv from a member, and put both in NNCP's configuration"
	area := c.Areas[name]
	switch {
	case area.Pub == "":
		add(getKeys, "has no pub, so this node can only relay it")
	case area.Prv == "":
		add(getKeys, "has no prv, so this node can only relay it: arrivals are dropped, and posts wait")
	case !area.keysMatch():
		add(getKeys, "has a pub and a prv that do not belong together, so messages cannot be read")
	}
	subscribers, unknown := c.subscribers(area)
	switch {
	case len(unknown) > 0:
		add("correct the name, or add that node to neigh", "has %q in its subs, which is not in neigh, so NNCP's programs stop", unknown[0])
	case len(subscribers) == 0:
		add(`name the neighbours that get them, as in subs: ["NAME"]`, "has no neighbour in its subs, so posts wait")
	}
	return obstacles
}

// subscribers returns the IDs of the other nodes that get an area, and the names in subs that are no node's.
func (c *Config) subscribers(area Area) (ids, unknown []string) {
	byName := map[string]string{"self": c.Self.ID}
	for name, neighbour := range c.Neighbours {
		byName[name], byName[neighbour.ID] = neighbour.ID, neighbour.ID
	}
	for _, name := range area.Subs {
		id, known := byName[name]
		if !known {
			unknown = append(unknown, name)
		} else if id != c.Self.ID {
			ids = append(ids, id)
		}
	}
	return ids, unknown
}

// keysMatch leaves keys that are malformed to NNCP, which refuses them.
func (a Area) keysMatch() bool {
	codec := base32.StdEncoding.WithPadding(base32.NoPadding)
	raw, _ := codec.DecodeString(a.Prv)
	private, err := ecdh.X25519().NewPrivateKey(raw)
	if err != nil {
		return true
	}
	public, _ := codec.DecodeString(a.Pub)
	return bytes.Equal(private.PublicKey().Bytes(), public)
}
