// Package importer takes in envelope files and the prototype mailer's tree. It never sends anything.
package importer

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"sync"

	"echonntp/envelope"
	"echonntp/internal/node"
	"echonntp/internal/sys/fault"
)

// batchSize is how many messages share one sync and one commit.
const batchSize = 4000

// RefusedFile is a file that was not imported.
type RefusedFile struct {
	Path   string `json:"path"`
	Reason string `json:"reason"`
}

// Summary is what an import did.
type Summary struct {
	Imported int           `json:"imported"`
	Repeats  int           `json:"already_there"`
	Refused  []RefusedFile `json:"refused"`
}

type job struct {
	Summary
	node        *node.Node
	sources     []source
	progress    func(done, total int)
	done, total int
}

func (j *job) refuse(path string, cause error) {
	var failure *fs.PathError
	if errors.As(cause, &failure) && failure.Path == path {
		cause = failure.Err
	}
	j.Refused = append(j.Refused, RefusedFile{path, cause.Error()})
}

// Import stores what is at paths in an area, parents before replies. The
// summary holds even with an error. progress is told of each step, of two for each message.
func Import(ctx context.Context, n *node.Node, area string, paths []string, progress func(done, total int)) (Summary, error) {
	j := &job{node: n, progress: progress, Summary: Summary{Refused: []RefusedFile{}}}
	area, err := n.AreaFor(node.Arrival{Area: area})
	if err != nil {
		return j.Summary, err
	}
	for _, path := range paths {
		j.collect(path)
	}
	j.total = 2 * len(j.sources)
	valid, err := j.surveyAll(ctx)
	if err != nil {
		return j.Summary, err
	}
	err = j.storeAll(ctx, area, parentsFirst(valid))
	return j.Summary, err
}

func (j *job) step(count int) {
	j.done += count
	j.progress(j.done, j.total)
}

func (j *job) surveyAll(ctx context.Context) (valid []source, err error) {
	limits, cores := j.node.Config().Limits.ForEnvelopes(), runtime.GOMAXPROCS(0)
	for some := range slices.Chunk(j.sources, batchSize) {
		failures := make([]error, len(some))
		var reading sync.WaitGroup
		for core := range cores {
			reading.Go(func() {
				for i := core; i < len(some) && ctx.Err() == nil; i += cores {
					failures[i] = some[i].survey(limits)
				}
			})
		}
		reading.Wait()
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		for i, s := range some {
			if failures[i] == nil {
				valid = append(valid, s)
			} else {
				j.refuse(s.path, failures[i])
				j.done++
			}
		}
		j.step(len(some))
	}
	return valid, nil
}

// survey learns a source's place in its thread.
func (s *source) survey(limits envelope.Limits) error {
	return s.read(func(r io.Reader) error {
		env, err := envelope.Read(r, limits)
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

// storeAll commits each batch while it fills the next.
func (j *job) storeAll(ctx context.Context, area string, sources []source) (err error) {
	var batch *node.Batch
	var committing sync.WaitGroup
	var commitErr error
	for some := range slices.Chunk(sources, batchSize) {
		batch = j.node.NewBatch(batch)
		err = j.fill(ctx, batch, area, some)
		committing.Wait()
		if err != nil || commitErr != nil {
			batch.Discard()
			break
		}
		full := batch
		committing.Go(func() { commitErr = j.commit(full) })
		if ctx.Err() != nil {
			break
		}
	}
	committing.Wait()
	return cmp.Or(err, commitErr, ctx.Err())
}

func (j *job) fill(ctx context.Context, batch *node.Batch, area string, sources []source) error {
	for _, s := range sources {
		if ctx.Err() != nil {
			return nil //nolint:nilerr // what is read so far is still committed
		}
		err := s.read(func(r io.Reader) error { return batch.Receive(r, node.Arrival{Area: area, NoOrigin: true}) })
		if fault.IsInput(err) {
			j.refuse(s.path, err)
		} else if err != nil {
			return err
		}
		j.step(1)
	}
	return nil
}

func (j *job) commit(batch *node.Batch) error {
	receipts, err := batch.Commit()
	for _, receipt := range receipts {
		if receipt.Repeat {
			j.Repeats++
		} else {
			j.Imported++
		}
	}
	return err
}
