// Package nncp reads an NNCP configuration and spool, and hands
// envelopes to NNCP's programs.
package nncp

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hjson/hjson-go/v4"

	"echonntp/envelope"
	"echonntp/internal/sys/fault"
)

// DefaultHandle is the exec handle that the Echomail specification suggests.
const DefaultHandle = "echomail"

// Config is what we need of NNCP's configuration. It has no place for the node's private keys.
type Config struct {
	Spool      string          `json:"spool"`
	Self       Node            `json:"self"`
	Neighbours map[string]Node `json:"neigh"`
	Areas      map[string]Area `json:"areas"`
}

// Node is this node or a neighbour.
type Node struct {
	ID    string   `json:"id"`
	Via   []string `json:"via"` // the relays on the way to the node, the nearest first
	Calls []Call   `json:"calls"`
}

// Call is one of the calls that nncp-caller makes to a neighbour.
type Call struct {
	GenACK bool `json:"autotoss-gen-ack"`
}

// Area is a multicast area.
type Area struct {
	ID           string              `json:"id"`
	Pub          string              `json:"pub"`
	Prv          string              `json:"prv"` // only ever compared with Pub
	Subs         []string            `json:"subs"`
	AllowUnknown bool                `json:"allow-unknown"`
	Exec         map[string][]string `json:"exec"`
}

// Handle returns the exec handle that runs an Echomail mailer, or "".
func (a Area) Handle() string {
	for _, handle := range slices.Sorted(maps.Keys(a.Exec)) {
		if argv := a.Exec[handle]; slices.Contains(argv, "receive") && strings.Contains(strings.Join(argv, " "), "echo") {
			return handle
		}
	}
	return ""
}

// ChecksSignature reports whether NNCP is sure to have checked the signature of a node's packet in an area.
// NNCP has only its neighbours' keys. If a stranger's packet gets through, NNCP ran with other settings than these.
func (c *Config) ChecksSignature(areaID, nodeID string) bool {
	hasArea := false
	for _, area := range c.Areas {
		if area.ID == areaID && area.AllowUnknown {
			return false
		}
		hasArea = hasArea || area.ID == areaID
	}
	hasKey := nodeID == c.Self.ID || slices.ContainsFunc(slices.Collect(maps.Values(c.Neighbours)), func(n Node) bool { return n.ID == nodeID })
	return hasArea && hasKey
}

// DefaultPath returns where NNCP's own programs look for their configuration.
func DefaultPath() string { return cmp.Or(os.Getenv("NNCPCFG"), "/etc/nncp.hjson") }

// ReadConfig reads a configuration file, or a directory made by nncp-cfgdir.
func ReadConfig(path string) (*Config, error) {
	config, err := readConfig(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = fmt.Errorf("%w; name it with --nncp-config, or make one with nncp-cfgnew as docs/install.md shows", err)
	case errors.Is(err, fs.ErrPermission):
		err = fmt.Errorf("%w; run this as the user that NNCP runs as", err)
	case err == nil && !envelope.IsNodeID(config.Self.ID):
		err = fmt.Errorf("%s has no self.id; give the node's full configuration, not one from nncp-cfgmin", path)
	}
	if err != nil {
		return nil, fault.Config.Errorf("cannot read NNCP's configuration: %w", err)
	}
	return config, nil
}

func readConfig(path string) (*Config, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return readConfigDir(path)
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(text, []byte("NNCPB")) {
		return nil, fmt.Errorf(`%s is encrypted, and the outbox cannot type a passphrase; decrypt it with "nncp-cfgenc -d"`, path)
	}
	var config Config
	if err := hjson.Unmarshal(bytes.TrimPrefix(text, []byte("\ufeff")), &config); err != nil {
		// The parser quotes the text at the error, which may be a private key.
		cause, _, _ := strings.Cut(err.Error(), ">>>")
		return nil, fmt.Errorf("%s is not valid Hjson: %s", path, strings.TrimSpace(cause))
	}
	return &config, nil
}

// configDir reads the files of a directory made by nncp-cfgdir. A missing one is empty.
type configDir struct {
	path string
	err  error // the first other failure
}

func (d *configDir) text(elements ...string) string {
	text, err := os.ReadFile(filepath.Join(d.path, filepath.Join(elements...)))
	if !errors.Is(err, fs.ErrNotExist) {
		d.err = cmp.Or(d.err, err)
	}
	return strings.TrimSuffix(string(text), "\n")
}

func (d *configDir) lines(elements ...string) []string {
	return strings.FieldsFunc(d.text(elements...), func(r rune) bool { return r == '\n' })
}

func (d *configDir) names(elements ...string) (names []string) {
	entries, _ := os.ReadDir(filepath.Join(d.path, filepath.Join(elements...))) // there may be none
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), ".") {
			names = append(names, entry.Name())
		}
	}
	return names
}

func readConfigDir(path string) (*Config, error) {
	dir := &configDir{path: path}
	config := &Config{Spool: dir.text("spool"), Self: Node{ID: dir.text("self", "id")}, Neighbours: map[string]Node{}, Areas: map[string]Area{}}
	for _, name := range dir.names("neigh") {
		neighbour := Node{ID: dir.text("neigh", name, "id"), Via: dir.lines("neigh", name, "via")}
		for _, call := range dir.names("neigh", name, "calls") {
			neighbour.Calls = append(neighbour.Calls, Call{GenACK: slices.Contains(dir.names("neigh", name, "calls", call), "autotoss-gen-ack")})
		}
		config.Neighbours[name] = neighbour
	}
	for _, name := range dir.names("areas") {
		area := Area{
			ID: dir.text("areas", name, "id"), Pub: dir.text("areas", name, "pub"), Prv: dir.text("areas", name, "prv"),
			Subs: dir.lines("areas", name, "subs"), Exec: map[string][]string{},
			AllowUnknown: slices.Contains(dir.names("areas", name), "allow-unknown"),
		}
		for _, handle := range dir.names("areas", name, "exec") {
			area.Exec[handle] = dir.lines("areas", name, "exec", handle)
		}
		config.Areas[name] = area
	}
	return config, dir.err
}
