package peer

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/sys/certs"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

// ErrOtherCertificate is Check's error for a fingerprint that is not the pinned one.
var ErrOtherCertificate = errors.New("the certificate is not the one first seen")

// Pin is the certificate that a sender or a server first showed.
type Pin struct {
	Name        string    `json:"name"` // a sender's address, or a server's host
	Fingerprint string    `json:"fingerprint"`
	Since       time.Time `json:"since"`
}

// Pins is the certificates that a gateway trusts because it saw them first. It is safe for concurrent use.
type Pins struct {
	gateway *gateway.Gateway
	dir     string
	mu      sync.Mutex // so that the first pin under a name stays
}

// NewPins returns a gateway's pins.
func NewPins(g *gateway.Gateway) *Pins { return &Pins{gateway: g, dir: g.Dir("pins")} }

// Check compares a fingerprint with a name's pin. If the name has no pin and keep is set, Check pins the fingerprint.
func (p *Pins) Check(name, fingerprint string, keep bool) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	path := filepath.Join(p.dir, name)
	pinned, err := os.ReadFile(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && keep:
		return p.gateway.Disk.WriteFile(path, []byte(fingerprint+"\n"), disk.Private)
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err == nil && certs.NormalFingerprint(string(pinned)) != fingerprint:
		return ErrOtherCertificate
	}
	return err
}

// All returns the pins, by name.
func (p *Pins) All() (pins []Pin, err error) {
	err = disk.EachFile(p.dir, func(info fs.FileInfo, content string) {
		pins = append(pins, Pin{info.Name(), content, info.ModTime()})
	})
	return pins, err
}

// Forget removes a pin, so that the next certificate under that name is trusted.
func (p *Pins) Forget(name string) error {
	path := filepath.Join(p.dir, disk.EscapeName(strings.ToLower(strings.TrimPrefix(name, p.gateway.Scheme))))
	if path == p.dir || !disk.Exists(path) {
		return fault.Input.Errorf(`there is no pin for %.80q; "echonntp %s pins" lists them`, name, p.gateway.Name)
	}
	return p.gateway.Disk.RemoveDurably(path)
}
