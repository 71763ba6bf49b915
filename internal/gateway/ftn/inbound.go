package ftn

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"echonntp/internal/gateway"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/lazy"
)

const maxBundleEntries = 10_000

// errDamaged marks input that no setting would let in.
var errDamaged = errors.New("it cannot be read")

// inboundName matches packets and bundles. Other files are other programs' business.
var inboundName = lazy.Regexp(`(?i)\.(pkt|(su|mo|tu|we|th|fr|sa)[0-9a-z])$`)

// Toss takes in the packets and bundles of the inbound, oldest first. A file is
// removed only when all of it is stored or set aside.
func (g *Gateway) Toss(ctx context.Context) (summary Summary, err error) {
	entries, err := os.ReadDir(g.inbound)
	if err != nil {
		return summary, fault.Config.Errorf("cannot read ftn.inbound: %w; make the directory, or correct config.toml", err)
	}
	var files []fs.FileInfo
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && info.Mode().IsRegular() && inboundName().MatchString(entry.Name()) {
			files = append(files, info)
		}
	}
	slices.SortStableFunc(files, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	err = g.exclusively(ctx, func() error {
		var waiting error
		for _, file := range files {
			path := filepath.Join(g.inbound, file.Name())
			if err := ctx.Err(); err != nil {
				return err
			}
			// A file that cannot be set aside stays in the inbound, and holds up no other.
			if err := g.tossFile(path, &summary); errors.Is(err, gateway.ErrNoRoom) {
				waiting = err
			} else if err != nil {
				return err
			}
		}
		return waiting
	})
	return summary, err
}

func (g *Gateway) tossFile(path string, summary *Summary) error {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil // another toss was first
	} else if err != nil {
		return err
	}
	defer file.Close()
	name, limit := filepath.Base(path), int64(g.seam.Config().FTN.MaxBundle)
	raw, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err != nil {
		return err
	}
	var packets [][]byte
	switch {
	case int64(len(raw)) > limit:
		err = tooLarge(limit)
	case strings.EqualFold(filepath.Ext(name), ".pkt"):
		packets = [][]byte{raw}
	default:
		packets, err = unpack(raw, limit)
	}
	if err != nil {
		err = g.setAside(io.MultiReader(bytes.NewReader(raw), file), filepath.Ext(name), name, err, summary)
	}
	for _, packet := range packets {
		if err == nil {
			err = g.tossPacket(name, packet, summary)
		}
	}
	if err != nil {
		return err
	}
	return g.seam.Disk.Remove(path)
}

func tooLarge(limit int64) error {
	return fmt.Errorf("it holds more than the limit of %d bytes; raise ftn.max_bundle to toss it", limit)
}

// unpack returns the files of a bundle. Their names are never used.
func unpack(bundle []byte, limit int64) (packets [][]byte, err error) {
	archive, err := zip.NewReader(bytes.NewReader(bundle), int64(len(bundle)))
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, fmt.Errorf("%w: the bundle is cut off or not a ZIP file (%w); ask the link to use ZIP", errDamaged, err)
	}
	if len(archive.File) > maxBundleEntries {
		return nil, fmt.Errorf("the bundle has more files than the limit of %d", maxBundleEntries)
	}
	left := limit
	for _, entry := range archive.File {
		content, err := entry.Open()
		var packet []byte
		if err == nil {
			packet, err = io.ReadAll(io.LimitReader(content, left+1))
		}
		if err != nil {
			return nil, fmt.Errorf("%w: the bundle is damaged: %w", errDamaged, err)
		}
		left -= int64(len(packet))
		if left < 0 {
			return nil, tooLarge(limit)
		}
		if !entry.FileInfo().IsDir() {
			packets = append(packets, packet)
		}
	}
	return packets, nil
}

func (g *Gateway) setAside(content io.Reader, extension, name string, cause error, summary *Summary) error {
	reason := fmt.Sprintf("FidoNet file %s: %v", name, cause)
	path, err := g.seam.SetAside(content, strings.ToLower(extension), reason, !errors.Is(cause, errDamaged))
	if err != nil {
		return fmt.Errorf("%s: %w", reason, err)
	}
	summary.SetAside = append(summary.SetAside, reason+" (kept as "+path+")")
	return nil
}
