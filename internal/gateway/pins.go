package gateway

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"echonntp/internal/sys/certs"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

// ErrOtherCertificate is CheckPin's error for a fingerprint that is not the pinned one.
var ErrOtherCertificate = errors.New("the certificate is not the one first seen")

// Pin is the certificate that a sender or a server first showed.
type Pin struct {
	Name        string    `json:"name"` // a sender's address, or a server's host
	Fingerprint string    `json:"fingerprint"`
	Since       time.Time `json:"since"`
}

func (g *Gateway) pinDir() string { return g.Dir("pins") }

// CheckPin compares a fingerprint with a name's pin. With keep it pins a name that has none.
func (g *Gateway) CheckPin(name, fingerprint string, keep bool) error {
	g.files.Lock()
	defer g.files.Unlock()
	path := filepath.Join(g.pinDir(), name)
	pinned, err := os.ReadFile(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && keep:
		return g.Disk.WriteFile(path, []byte(fingerprint+"\n"), disk.Private)
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err == nil && certs.NormalFingerprint(string(pinned)) != fingerprint:
		return ErrOtherCertificate
	}
	return err
}

// Pins returns the pins, by name.
func (g *Gateway) Pins() (pins []Pin, err error) {
	err = eachFile(g.pinDir(), func(info fs.FileInfo, content string) {
		pins = append(pins, Pin{info.Name(), content, info.ModTime()})
	})
	return pins, err
}

// Forget removes a pin, so that the next certificate under that name is trusted.
func (g *Gateway) Forget(name string) error {
	path := filepath.Join(g.pinDir(), disk.EscapeName(strings.ToLower(strings.TrimPrefix(name, g.Scheme))))
	if path == g.pinDir() || !disk.Exists(path) {
		return fault.Input.Errorf(`there is no pin for %.80q; "echonntp %s pins" lists them`, name, g.Name)
	}
	return g.remove(path)
}

func (g *Gateway) remove(path string) error {
	if err := g.Disk.Remove(path); err != nil {
		return err
	}
	return g.Disk.Sync(filepath.Dir(path))
}

// eachFile reads the files of a directory that may not exist yet, and may change meanwhile.
func eachFile(dir string, use func(info fs.FileInfo, content string)) error {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, entry := range entries {
		info, infoErr := entry.Info()
		content, readErr := os.ReadFile(filepath.Join(dir, entry.Name()))
		if failure := errors.Join(infoErr, readErr); failure == nil && entry.Name()[0] != '.' {
			use(info, strings.TrimSpace(string(content)))
		} else if !errors.Is(failure, fs.ErrNotExist) {
			err = errors.Join(err, failure)
		}
	}
	return err
}
