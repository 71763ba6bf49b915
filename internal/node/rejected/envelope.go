package rejected

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/node/config"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// KeepEnvelope keeps an envelope with its cause. If the envelope cannot be kept,
// the error is temporary, so that the sender keeps the envelope instead.
func (d Dir) KeepEnvelope(area string, content io.Reader, cause error, isAccepted func(*envelope.Message) bool) error {
	worthOf := func(kept io.Reader, size int64) Worth { return d.worthOfEnvelope(cause, isAccepted, kept, size) }
	path, err := d.keep(content, ".echo", fmt.Sprintf("area %s: %v", area, cause), worthOf)
	if err != nil {
		return fault.Temporary.Errorf("cannot keep a refused envelope (%s): %w", cause.Error(), err)
	}
	return fault.Input.Errorf("refused: %w (kept as %s)", cause, path)
}

// worthOfEnvelope reads an envelope again with higher limits, to see whether a limit is all
// that is wrong with it. The envelope has size bytes, of which kept may be only the start.
func (d Dir) worthOfEnvelope(cause error, isAccepted func(*envelope.Message) bool, kept io.Reader, size int64) Worth {
	if !isPastLimit(cause) || size > config.MaxEnvelope {
		return Unwanted
	}
	rest := &zeros{}
	env, err := envelope.Read(io.LimitReader(io.MultiReader(kept, rest), size), d.generousLimits())
	switch {
	case err == nil && !isAccepted(env.Message):
		return Unwanted
	case err == nil, rest.wasRead, isPastLimit(err) && size > d.generousLimits().Message: // the envelope is really large, and does not just claim to be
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
func (d Dir) generousLimits() envelope.Limits {
	return envelope.Limits{Envelope: config.MaxEnvelope, Message: max(int64(d.Limits.Message), 32<<20), Files: 100_000}
}

func isPastLimit(err error) bool {
	var invalid *envelope.InvalidError
	return errors.As(err, &invalid) && invalid.PastLimit
}

// WantedEnvelopes returns the refused envelopes that a setting would let in, and that have not come in since.
func (d Dir) WantedEnvelopes(s *store.Store) (envelopes []Refusal) {
	all, _ := d.list() // status reports a failure
	wanted, _ := splitByWorth(all)
	for _, refusal := range wanted {
		if filepath.Ext(refusal.File) == ".echo" && !d.hasReceived(s, refusal.File) {
			refusal.Reason = refusal.readReason()
			envelopes = append(envelopes, refusal)
		}
	}
	return envelopes
}

func (d Dir) hasReceived(s *store.Store, path string) bool {
	file, err := disk.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	env, err := envelope.Read(file, d.generousLimits())
	if err != nil {
		return false
	}
	places, _ := s.Find(convert.MessageID(env.Message.ID))
	return len(places) > 0
}
