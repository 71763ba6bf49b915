// Package rejected keeps refused input in rejected/, each file with its reason, within a limit of size.
package rejected

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node/config"
	"echonntp/internal/sys/disk"
)

const (
	reasonSuffix = ".reason"
	// maxRefusals keeps the directory quick to list, however small its files are.
	maxRefusals = 2000
	// reasonRoom is the space left for words that are added to a reason.
	reasonRoom = 100
)

// Worth says whether refused input may be pushed out of rejected/. It is part of the file's name.
type Worth string

// The worths.
const (
	Wanted   Worth = "wanted"   // a setting would let it in, so it stays
	Unwanted Worth = "unwanted" // junk, or what the node is set to ignore
)

// wantedReason recognises a wanted file by its reason. Format 1 did not put the worth in the file's name.
var wantedReason = regexp.MustCompile(`the limit of \d+|^FidoNet`)

// Dir is a root's rejected/.
type Dir struct {
	Disk   disk.Disk
	Path   string
	Limits config.Limits
}

// Refusal is one file in rejected/.
type Refusal struct {
	File   string    `json:"file"`
	Time   time.Time `json:"time"`
	Reason string    `json:"reason"`
	size   int64
}

func (r Refusal) readReason() string {
	reason, _ := os.ReadFile(r.File + reasonSuffix) // it may just have been trimmed
	return strings.TrimSpace(mailtext.OneLine(string(reason)))
}

func (r Refusal) isWanted() bool {
	if worth, _, named := strings.Cut(filepath.Base(r.File), "-"); named {
		return Worth(worth) == Wanted
	}
	return wantedReason.MatchString(r.readReason())
}

// Keep keeps refused input in rejected/ with the reason, and returns its path.
// It fails if the input is Wanted and there is no room for all of it.
func (d Dir) Keep(content io.Reader, extension, reason string, worth Worth) (string, error) {
	return d.keep(content, extension, reason, func(io.Reader, int64) Worth { return worth })
}

// ErrNoRoom reports that rejected/ cannot take something that is Wanted.
var ErrNoRoom = errors.New("rejected/ has no room for it; mend the cause, or take in or delete the wanted files there, or raise limits.rejected")

func (d Dir) keep(content io.Reader, extension, reason string, worthOf func(kept io.Reader, size int64) Worth) (string, error) {
	refusals, err := d.list()
	if err != nil {
		return "", err
	}
	limit := int64(d.Limits.Rejected)
	reason = mailtext.OneLine(reason)
	wanted, unwanted := splitByWorth(refusals)
	room := limit - sizeOf(wanted) - int64(len(reason)) - reasonRoom

	file, err := d.Disk.CreateTemp(d.Path, disk.Private)
	if err != nil {
		return "", err
	}
	defer file.Discard()
	hash := sha256.New()
	content = io.TeeReader(content, hash)
	kept, err := io.Copy(file, io.LimitReader(content, room))
	if err != nil {
		return "", err
	}
	// Reading on spares the sender a broken pipe, but the input may be endless.
	cut, err := io.Copy(io.Discard, io.LimitReader(content, config.MaxEnvelope+1))
	if err != nil {
		return "", err
	}
	worth := worthOf(io.NewSectionReader(file, 0, kept), kept+cut)
	// Named by content, so that a repeat takes no more room.
	path := filepath.Join(d.Path, fmt.Sprintf("%s-%x%s", worth, hash.Sum(nil)[:10], extension))
	switch {
	case worth == Wanted && disk.Exists(path) && disk.Exists(path+reasonSuffix):
		return path, nil
	case worth == Wanted && (cut > 0 || len(wanted) >= maxRefusals):
		return "", ErrNoRoom
	case cut > 0:
		reason += "; its last bytes were not kept, being past limits.rejected"
	}
	if err := d.Disk.WriteFile(path+reasonSuffix, []byte(reason+"\n"), disk.Private); err != nil {
		return "", err
	}
	if err := d.Disk.Install(file, path); err != nil {
		return "", err
	}
	disk.Sweep(d.Path)
	trim(slices.DeleteFunc(unwanted, func(r Refusal) bool { return r.File == path }), room-kept, maxRefusals-len(wanted)-1)
	return path, nil
}

func splitByWorth(refusals []Refusal) (wanted, unwanted []Refusal) {
	for _, refusal := range refusals {
		if refusal.isWanted() {
			wanted = append(wanted, refusal)
		} else {
			unwanted = append(unwanted, refusal)
		}
	}
	return wanted, unwanted
}

func sizeOf(refusals []Refusal) (size int64) {
	for _, refusal := range refusals {
		size += refusal.size
	}
	return size
}

// trim removes all but the first refusals that fit a size and a count.
func trim(refusals []Refusal, size int64, count int) {
	for i, refusal := range refusals {
		size -= refusal.size
		if size < 0 || i >= count {
			_ = os.Remove(refusal.File)
			_ = os.Remove(refusal.File + reasonSuffix)
		}
	}
}

// list returns the refusals without their reasons, newest first.
func (d Dir) list() ([]Refusal, error) {
	entries, err := os.ReadDir(d.Path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var refusals []Refusal
	for _, entry := range entries {
		name, isReason := strings.CutSuffix(entry.Name(), reasonSuffix)
		if !isReason {
			continue
		}
		path := filepath.Join(d.Path, name)
		reason, reasonErr := entry.Info()
		content, err := os.Stat(path)
		if reasonErr != nil {
			continue
		}
		if err == nil {
			refusals = append(refusals, Refusal{File: path, Time: reason.ModTime(), size: reason.Size() + content.Size()})
		} else if time.Since(reason.ModTime()) > time.Hour { // the owner has dealt with the file
			_ = os.Remove(path + reasonSuffix)
		}
	}
	slices.SortFunc(refusals, func(a, b Refusal) int { return b.Time.Compare(a.Time) })
	return refusals, nil
}

// Newest returns the newest refusals, the wanted ones first, and how many there are in all.
func (d Dir) Newest(count int) ([]Refusal, int, error) {
	all, err := d.list()
	wanted, unwanted := splitByWorth(all)
	refusals := slices.Concat(wanted, unwanted)[:min(count, len(all))]
	for i := range refusals {
		refusals[i].Reason = refusals[i].readReason()
	}
	return refusals, len(all), err
}
