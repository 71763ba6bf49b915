package ftn

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"echonntp/internal/sys/disk"
)

// outboundMode lets a mailer in our group send and delete; packets hold a password.
const outboundMode = 0o660

// outbound moves a link's packets into the Binkley-style outbound of FTS-5005.
type outbound struct {
	*Gateway
	to *link
}

// stem returns the path of a link's control files, without an extension.
func (o outbound) stem() string {
	at, dir := o.to.address, o.outbound
	if at.zone != o.us.zone {
		dir += fmt.Sprintf(".%03x", at.zone)
	}
	stem := filepath.Join(dir, fmt.Sprintf("%04x%04x", at.net, at.node))
	if at.point != 0 {
		return fmt.Sprintf("%s.pnt/%08x", stem, at.point)
	}
	return stem
}

func (o outbound) Send(_ context.Context, file *os.File) error {
	content, err := io.ReadAll(file)
	if err != nil {
		return err
	}
	d, stem := o.seam.Disk, o.stem()
	unlock, err := o.lock(stem + ".bsy")
	if err != nil {
		return err
	}
	defer unlock()

	// Named by content, so that doing this again after a kill adds nothing.
	var path string
	for serial := crc32.ChecksumIEEE(content); ; serial++ {
		path = filepath.Join(filepath.Dir(stem), fmt.Sprintf("%08x.pkt", serial))
		if existing, err := os.ReadFile(path); err != nil || bytes.Equal(existing, content) {
			break
		}
	}
	listPath := stem + "." + o.to.flavour + "lo"
	list, err := os.ReadFile(listPath)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := d.WriteFile(path, content, outboundMode); err != nil || slices.Contains(strings.Split(string(list), "\n"), "^"+path) {
		return err
	}
	if len(list) > 0 && list[len(list)-1] != '\n' {
		list = append(list, '\n')
	}
	return d.WriteFile(listPath, append(list, "^"+path+"\n"...), outboundMode)
}

// lock makes the busy flag by a link, so that it never exists without our mark.
// Only one toss or scan of a root runs at a time, so a flag with that mark is left from a kill.
func (o outbound) lock(path string) (unlock func(), err error) {
	d, mark := o.seam.Disk, "echonntp "+o.seam.Path("")+"\n"
	temp, err := d.CreateTemp(filepath.Dir(path), outboundMode)
	if err != nil {
		return nil, err
	}
	defer temp.Discard()
	if _, err := io.WriteString(temp, mark); err != nil {
		return nil, err
	}
	if err := d.Sync(temp.Path()); err != nil {
		return nil, err
	}
	if err := os.Link(temp.Path(), path); errors.Is(err, fs.ErrExist) {
		if holder, _ := os.ReadFile(path); string(holder) != mark {
			return nil, fmt.Errorf("%s says that the mailer is busy with the link; if it is not, remove that file", path)
		}
	} else if err != nil {
		return nil, err
	}
	return func() {
		_ = os.Remove(path)
		disk.Sweep(filepath.Dir(path))
	}, nil
}
