// Package nncp reads the public parts of an NNCP configuration, and hands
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
	"echonntp/internal/fault"
)

// DefaultHandle is the exec handle that the Echomail specification suggests.
const DefaultHandle = "echomail"

// Config is what we need of NNCP's configuration. It has no place for private keys.
type Config struct {
	Self struct {
		ID string `json:"id"`
	} `json:"self"`
	Areas map[string]Area `json:"areas"`
}

// Area is a multicast area.
type Area struct {
	ID           string              `json:"id"`
	Pub          string              `json:"pub"` // without it the node only relays the area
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

// DefaultPath returns where NNCP's own programs look for their configuration.
func DefaultPath() string { return cmp.Or(os.Getenv("NNCPCFG"), "/etc/nncp.hjson") }

// ReadConfig reads a configuration file, or a directory made by nncp-cfgdir.
func ReadConfig(path string) (*Config, error) {
	config, err := readConfig(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = fmt.Errorf("%w; name it with --nncp-config, or make one with nncp-cfgnew", err)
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

func readConfigDir(dir string) (*Config, error) {
	var firstErr error
	read := func(elements ...string) string {
		text, err := os.ReadFile(filepath.Join(dir, filepath.Join(elements...)))
		firstErr = cmp.Or(firstErr, err)
		return strings.TrimSuffix(string(text), "\n")
	}
	config := &Config{Areas: map[string]Area{}}
	config.Self.ID = read("self", "id")
	areas, _ := os.ReadDir(filepath.Join(dir, "areas")) // there may be none
	for _, entry := range areas {
		name := entry.Name()
		if strings.HasPrefix(name, ".") {
			continue
		}
		_, err := os.Stat(filepath.Join(dir, "areas", name, "allow-unknown"))
		area := Area{ID: read("areas", name, "id"), AllowUnknown: err == nil, Exec: map[string][]string{}}
		pub, _ := os.ReadFile(filepath.Join(dir, "areas", name, "pub"))
		area.Pub = string(pub)
		handles, _ := os.ReadDir(filepath.Join(dir, "areas", name, "exec"))
		for _, handle := range handles {
			area.Exec[handle.Name()] = strings.Split(read("areas", name, "exec", handle.Name()), "\n")
		}
		config.Areas[name] = area
	}
	return config, firstErr
}
