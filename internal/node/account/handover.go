package account

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

// handoverName is a file that names the new owner while the ownership is being handed on. The file overrules the accounts' own
// files, which cannot all change at once. So there is one owner at every moment.
const handoverName = ".handover"

// Handover moves the ownership from one account to another.
type Handover struct{ Accounts Registry }

func (h Handover) path() string { return filepath.Join(h.Accounts.Dir, handoverName) }

// Heir returns the new owner of a handover that has begun and not ended, or "".
func (h Handover) Heir() (string, error) {
	name, err := os.ReadFile(h.path())
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	return strings.TrimSpace(string(name)), err
}

// Begin makes an account the only owner.
func (h Handover) Begin(name string) error {
	return h.Accounts.edit(func([]Account) error {
		heir, err := h.Accounts.Get(name)
		if err != nil {
			return err
		}
		if err := heir.CheckMayOwn(); err != nil {
			return err
		}
		return h.Accounts.Disk.WriteFile(h.path(), []byte(name+"\n"), disk.Private)
	})
}

// End writes the new ownership into the accounts' own files.
func (h Handover) End() error {
	return h.Accounts.edit(func(all []Account) error {
		for _, account := range all {
			if err := h.Accounts.write(account); err != nil {
				return err
			}
		}
		if err := h.Accounts.Disk.Remove(h.path()); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return h.Accounts.Disk.Sync(h.Accounts.Dir)
	})
}

// CheckMayOwn refuses an account that cannot be the owner.
func (a Account) CheckMayOwn() error {
	if a.ReadOnly {
		return fault.Input.Errorf(`the owner cannot be read-only; give --read-only=false, or make another the owner with "echonntp user set NAME --owner"`)
	}
	return nil
}
