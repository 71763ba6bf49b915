package node

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"echonntp/internal/disk"
	"echonntp/internal/fault"
	"echonntp/internal/mailtext"
)

const (
	reasonSuffix = ".reason"
	// maxRefusals keeps the directory quick to list, however small its files are.
	maxRefusals = 2000
	maxDrained  = 1 << 30
)

// Refusal is something in rejected/.
type Refusal struct {
	File   string    `json:"file"`
	Time   time.Time `json:"time"`
	Reason string    `json:"reason"`
	size   int64
}

func (n *Node) rejectedDir() string { return filepath.Join(n.Root, "rejected") }

// reject keeps an envelope with its cause. If it cannot, the error is
// temporary, so that the sender keeps it instead.
func (n *Node) reject(area string, content io.Reader, cause error) error {
	path, err := n.SetAside(content, ".echo", fmt.Sprintf("area %s: %v", area, cause))
	if err != nil {
		return fault.Temporary.Errorf("cannot keep a refused envelope (%s): %w", cause.Error(), err)
	}
	return fault.Input.Errorf("refused: %w (kept as %s)", cause, path)
}

// SetAside keeps refused input in rejected/ with the reason, and returns its path.
func (n *Node) SetAside(content io.Reader, extension, reason string) (string, error) {
	limit := int64(n.Config().Limits.Rejected)
	file, err := n.Disk.CreateTemp(n.rejectedDir(), disk.Private)
	if err != nil {
		return "", err
	}
	defer file.Discard()
	hash := sha256.New()
	reason = mailtext.OneLine(reason)
	const reasonRoom = 100
	room := max(limit-int64(len(reason))-reasonRoom, 0)
	if _, err := io.Copy(io.MultiWriter(file, hash), io.LimitReader(content, room)); err != nil {
		return "", err
	}
	// Reading on spares the sender a broken pipe, but the input may be endless.
	if cut, err := io.Copy(io.Discard, io.LimitReader(content, maxDrained)); err != nil {
		return "", err
	} else if cut > 0 {
		reason += "; its last bytes were not kept, being past limits.rejected"
	}
	// Named by content, so that a repeat takes no more room.
	path := filepath.Join(n.rejectedDir(), fmt.Sprintf("%x%s", hash.Sum(nil)[:10], extension))
	if err := n.Disk.WriteFile(path+reasonSuffix, []byte(reason+"\n"), disk.Private); err != nil {
		return "", err
	}
	if err := n.Disk.Install(file, path); err != nil {
		return "", err
	}
	n.trimRefusals(path, limit)
	return path, nil
}

func (n *Node) trimRefusals(keep string, limit int64) {
	disk.Sweep(n.rejectedDir())
	refusals, _ := n.listRefusals() // trimmed next time, then
	for i, refusal := range refusals {
		if limit -= refusal.size; (limit < 0 || i >= maxRefusals) && refusal.File != keep {
			_, _ = os.Remove(refusal.File), os.Remove(refusal.File+reasonSuffix)
		}
	}
}

// listRefusals returns the refusals without their reasons, newest first.
func (n *Node) listRefusals() ([]Refusal, error) {
	entries, err := os.ReadDir(n.rejectedDir())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var refusals []Refusal
	for _, entry := range entries {
		name, isReason := strings.CutSuffix(entry.Name(), reasonSuffix)
		if reason, err := entry.Info(); err == nil && isReason {
			refusal := Refusal{File: filepath.Join(n.rejectedDir(), name), Time: reason.ModTime(), size: reason.Size()}
			if content, err := os.Stat(refusal.File); err == nil {
				refusal.size += content.Size()
			}
			refusals = append(refusals, refusal)
		}
	}
	slices.SortFunc(refusals, func(a, b Refusal) int { return b.Time.Compare(a.Time) })
	return refusals, nil
}

// Refusals returns the newest refusals, and how many there are in all.
func (n *Node) Refusals(newest int) ([]Refusal, int, error) {
	all, err := n.listRefusals()
	refusals := all[:min(newest, len(all))]
	for i := range refusals {
		reason, _ := os.ReadFile(refusals[i].File + reasonSuffix) // it may just have been trimmed
		refusals[i].Reason = strings.TrimSpace(mailtext.OneLine(string(reason)))
	}
	return refusals, len(all), err
}
