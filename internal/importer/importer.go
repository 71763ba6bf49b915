// Package importer takes in envelope files and the prototype mailer's tree. It never sends anything.
package importer

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"slices"

	"echonntp/envelope"
	"echonntp/internal/fault"
	"echonntp/internal/node"
)

// batchSize is how many messages share one sync and one commit.
const batchSize = 1000

// Refusal is a file that was not imported.
type Refusal struct {
	Path   string `json:"path"`
	Reason string `json:"reason"`
}

// Summary is what an import did.
type Summary struct {
	Imported int       `json:"imported"`
	Repeats  int       `json:"already_there"`
	Refused  []Refusal `json:"refused"`
}

type job struct {
	Summary
	node    *node.Node
	sources []source
}

func (j *job) refuse(path string, cause error) {
	if failure := new(fs.PathError); errors.As(cause, &failure) && failure.Path == path {
		cause = failure.Err
	}
	j.Refused = append(j.Refused, Refusal{path, cause.Error()})
}

// Import stores what is at paths in an area, parents before replies. The
// summary holds even with an error. progress is told of each step, of two for each message.
func Import(ctx context.Context, n *node.Node, area string, paths []string, progress func(done, total int)) (Summary, error) {
	j := &job{node: n, Summary: Summary{Refused: []Refusal{}}}
	area, err := n.AreaFor(node.Arrival{Area: area})
	if err != nil {
		return j.Summary, err
	}
	for _, path := range paths {
		j.collect(path)
	}
	done, total := 0, 2*len(j.sources)
	step := func() {
		done++
		progress(done, total)
	}
	var valid []source
	for _, s := range j.sources {
		if ctx.Err() != nil {
			return j.Summary, ctx.Err()
		}
		if err := j.survey(&s); err == nil {
			valid = append(valid, s)
		} else {
			j.refuse(s.path, err)
			step()
		}
		step()
	}
	for some := range slices.Chunk(parentsFirst(valid), batchSize) {
		if err := j.store(ctx, area, some, step); err != nil {
			return j.Summary, err
		}
	}
	return j.Summary, nil
}

// survey learns a source's place in its thread.
func (j *job) survey(s *source) error {
	return s.read(func(r io.Reader) error {
		env, err := envelope.Read(r, j.node.Config().Limits.ForEnvelopes())
		if err != nil {
			return err
		}
		if s.isTree && env.Message.ID != filepath.Base(s.path) {
			return errors.New("its index.gmi no longer hashes to the directory's name, so it was changed; restore it from a copy")
		}
		date, _ := env.Message.Date()
		s.msgid, s.parent, s.date = env.Message.ID, env.Message.ReplyTo(), date.Unix()
		return nil
	})
}

// parentsFirst orders by date, but pulls each message's ancestors ahead of it.
func parentsFirst(sources []source) []source {
	slices.SortStableFunc(sources, func(a, b source) int { return cmp.Compare(a.date, b.date) })
	byID := make(map[string]int, len(sources))
	for i, s := range slices.Backward(sources) {
		byID[s.msgid] = i
	}
	ordered, placed := make([]source, 0, len(sources)), make([]bool, len(sources))
	for i := range sources {
		from := len(ordered)
		for at, known := i, true; known && !placed[at]; at, known = byID[sources[at].parent] {
			ordered, placed[at] = append(ordered, sources[at]), true
		}
		slices.Reverse(ordered[from:])
	}
	return ordered
}

func (j *job) store(ctx context.Context, area string, sources []source, step func()) error {
	batch := j.node.NewBatch()
	defer batch.Discard()
	for _, s := range sources {
		if ctx.Err() != nil {
			break
		}
		err := s.read(func(r io.Reader) error { return batch.Receive(r, node.Arrival{Area: area, NoOrigin: true}) })
		if fault.IsInput(err) {
			j.refuse(s.path, err)
		} else if err != nil {
			return err
		}
		step()
	}
	receipts, err := batch.Commit()
	for _, receipt := range receipts {
		if receipt.Repeat {
			j.Repeats++
		} else {
			j.Imported++
		}
	}
	return cmp.Or(err, ctx.Err())
}
