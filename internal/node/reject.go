package node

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

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node/config"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

const (
	reasonSuffix = ".reason"
	// maxRefusals keeps the directory quick to list, however small its files are.
	maxRefusals = 2000
	// reasonRoom is what a reason may grow by.
	reasonRoom = 100
)

// Worth says whether refused input may be pushed out of rejected/. It is part of the file's name.
type Worth string

// The worths.
const (
	Wanted   Worth = "wanted"   // a setting would let it in, so it stays
	Unwanted Worth = "unwanted" // junk, or what the node is set to ignore
)

// wantedReason tells the worth of a file from before names had one.
var wantedReason = regexp.MustCompile(`the limit of \d+|^FidoNet`)

// Rejected is something in rejected/.
type Rejected struct {
	File   string    `json:"file"`
	Time   time.Time `json:"time"`
	Reason string    `json:"reason"`
	size   int64
}

func (r Rejected) readReason() string {
	reason, _ := os.ReadFile(r.File + reasonSuffix) // it may just have been trimmed
	return strings.TrimSpace(mailtext.OneLine(string(reason)))
}

func (r Rejected) isWanted() bool {
	if worth, _, named := strings.Cut(filepath.Base(r.File), "-"); named {
		return Worth(worth) == Wanted
	}
	return wantedReason.MatchString(r.readReason())
}

func (n *Node) rejectedDir() string { return filepath.Join(n.Root, "rejected") }

// reject keeps an envelope with its cause. If it cannot, the error is
// temporary, so that the sender keeps it instead.
func (n *Node) reject(area string, content io.Reader, cause error) error {
	worthOf := func(kept io.Reader, size int64) Worth { return n.worthOfEnvelope(area, cause, kept, size) }
	path, err := n.setAside(content, ".echo", fmt.Sprintf("area %s: %v", area, cause), worthOf)
	if err != nil {
		return fault.Temporary.Errorf("cannot keep a refused envelope (%s): %w", cause.Error(), err)
	}
	return fault.Input.Errorf("refused: %w (kept as %s)", cause, path)
}

// worthOfEnvelope reads an envelope that passed a limit again, to see whether that is all
// that is wrong. kept may be only the start of its size bytes.
func (n *Node) worthOfEnvelope(area string, cause error, kept io.Reader, size int64) Worth {
	if !isPastLimit(cause) || size > config.MaxEnvelope {
		return Unwanted
	}
	rest := &zeros{}
	env, err := envelope.Read(io.LimitReader(io.MultiReader(kept, rest), size), n.generousLimits())
	switch {
	case err == nil && n.checkIsTaken(n.Config(), area, env.Message) != nil:
		return Unwanted
	case err == nil, rest.wasRead, isPastLimit(err) && size > n.generousLimits().Message: // not one that only claims to be large
		return Wanted
	}
	return Unwanted
}

// zeros stands in for the bytes that were not kept.
type zeros struct{ wasRead bool }

func (z *zeros) Read(p []byte) (int, error) {
	z.wasRead = true
	clear(p)
	return len(p), nil
}

// generousLimits are as high as is safe for memory.
func (n *Node) generousLimits() envelope.Limits {
	return envelope.Limits{Envelope: config.MaxEnvelope, Message: max(int64(n.Config().Limits.Message), 32<<20), Files: 100_000}
}

func isPastLimit(err error) bool {
	var invalid *envelope.InvalidError
	return errors.As(err, &invalid) && invalid.PastLimit
}

// SetAside keeps refused input in rejected/ with the reason, and returns its path.
// It fails if the input is Wanted and there is no room for all of it.
func (n *Node) SetAside(content io.Reader, extension, reason string, worth Worth) (string, error) {
	return n.setAside(content, extension, reason, func(io.Reader, int64) Worth { return worth })
}

// ErrNoRoom reports that rejected/ cannot take something that is Wanted.
var ErrNoRoom = errors.New("rejected/ has no room for it; mend the cause, or take in or delete the wanted files there, or raise limits.rejected")

func (n *Node) setAside(content io.Reader, extension, reason string, worthOf func(kept io.Reader, size int64) Worth) (string, error) {
	refusals, err := n.listRefusals()
	if err != nil {
		return "", err
	}
	limit := int64(n.Config().Limits.Rejected)
	reason = mailtext.OneLine(reason)
	wanted, unwanted := splitByWorth(refusals)
	room := limit - sizeOf(wanted) - int64(len(reason)) - reasonRoom

	file, err := n.Disk.CreateTemp(n.rejectedDir(), disk.Private)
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
	path := filepath.Join(n.rejectedDir(), fmt.Sprintf("%s-%x%s", worth, hash.Sum(nil)[:10], extension))
	switch {
	case worth == Wanted && disk.Exists(path) && disk.Exists(path+reasonSuffix):
		return path, nil
	case worth == Wanted && (cut > 0 || len(wanted) >= maxRefusals):
		return "", ErrNoRoom
	case cut > 0:
		reason += "; its last bytes were not kept, being past limits.rejected"
	}
	if err := n.Disk.WriteFile(path+reasonSuffix, []byte(reason+"\n"), disk.Private); err != nil {
		return "", err
	}
	if err := n.Disk.Install(file, path); err != nil {
		return "", err
	}
	disk.Sweep(n.rejectedDir())
	trim(slices.DeleteFunc(unwanted, func(r Rejected) bool { return r.File == path }), room-kept, maxRefusals-len(wanted)-1)
	return path, nil
}

func splitByWorth(refusals []Rejected) (wanted, unwanted []Rejected) {
	for _, refusal := range refusals {
		if refusal.isWanted() {
			wanted = append(wanted, refusal)
		} else {
			unwanted = append(unwanted, refusal)
		}
	}
	return wanted, unwanted
}

func sizeOf(refusals []Rejected) (size int64) {
	for _, refusal := range refusals {
		size += refusal.size
	}
	return size
}

// trim removes all but the first refusals that fit a size and a count.
func trim(refusals []Rejected, size int64, count int) {
	for i, refusal := range refusals {
		size -= refusal.size
		if size < 0 || i >= count {
			_ = os.Remove(refusal.File)
			_ = os.Remove(refusal.File + reasonSuffix)
		}
	}
}

// listRefusals returns the refusals without their reasons, newest first.
func (n *Node) listRefusals() ([]Rejected, error) {
	entries, err := os.ReadDir(n.rejectedDir())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var refusals []Rejected
	for _, entry := range entries {
		name, isReason := strings.CutSuffix(entry.Name(), reasonSuffix)
		if !isReason {
			continue
		}
		path := filepath.Join(n.rejectedDir(), name)
		reason, reasonErr := entry.Info()
		content, err := os.Stat(path)
		if reasonErr != nil {
			continue
		}
		if err == nil {
			refusals = append(refusals, Rejected{File: path, Time: reason.ModTime(), size: reason.Size() + content.Size()})
		} else if time.Since(reason.ModTime()) > time.Hour { // the owner has dealt with the file
			_ = os.Remove(path + reasonSuffix)
		}
	}
	slices.SortFunc(refusals, func(a, b Rejected) int { return b.Time.Compare(a.Time) })
	return refusals, nil
}

// Refusals returns the newest refusals, the wanted ones first, and how many there are in all.
func (n *Node) Refusals(newest int) ([]Rejected, int, error) {
	all, err := n.listRefusals()
	wanted, unwanted := splitByWorth(all)
	refusals := slices.Concat(wanted, unwanted)[:min(newest, len(all))]
	for i := range refusals {
		refusals[i].Reason = refusals[i].readReason()
	}
	return refusals, len(all), err
}

// WantedEnvelopes returns the refused envelopes that a setting would let in, and that have not come in since.
func (n *Node) WantedEnvelopes() (envelopes []Rejected) {
	all, _ := n.listRefusals() // status reports a failure
	wanted, _ := splitByWorth(all)
	for _, refusal := range wanted {
		if filepath.Ext(refusal.File) == ".echo" && !n.hasReceived(refusal.File) {
			refusal.Reason = refusal.readReason()
			envelopes = append(envelopes, refusal)
		}
	}
	return envelopes
}

func (n *Node) hasReceived(path string) bool {
	file, err := disk.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	env, err := envelope.Read(file, n.generousLimits())
	if err != nil {
		return false
	}
	places, _ := n.Store.Find(convert.MessageID(env.Message.ID))
	return len(places) > 0
}
